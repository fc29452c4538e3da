function variable = Integer(name, low, high, varargin)
%INTEGER A whole number from LOW to HIGH, both included.
%   deserver.Integer('turns', 1, 1000, 'log', true) searches on a logarithmic scale.
%   It takes 'step' and 'when' as deserver.Real does.
variable = deserver.internal.rangeVariable('integer', name, low, high, varargin);
end
