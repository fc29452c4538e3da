function variable = Ordered(name, values, varargin)
%ORDERED A catalogue of numbers, whose order the search uses. A candidate holds the number itself.
%   It takes 'when' as deserver.Real does.
options = deserver.internal.withDefaults(varargin, struct('when', []));
variable = deserver.internal.makeVariable(name, 'real', struct('values', values), options.when);
end
