function variable = Choice(name, labels, varargin)
%CHOICE One of some unordered labels, such as {'air', 'ferrite'}.
%   A candidate holds the label's index from 0, so the label is labels{x(i) + 1}.
%   It takes 'when' as deserver.Real does.
options = deserver.internal.withDefaults(varargin, struct('when', []));
choice = struct('labels', {cellstr(labels)});
variable = deserver.internal.makeVariable(name, 'choice', choice, options.when);
end
