function variable = Real(name, low, high, varargin)
%REAL A real variable from LOW to HIGH, both included.
%   deserver.Real('r1', 1e3, 1e5, 'log', true) searches on a logarithmic scale.
variable = deserver.internal.rangeVariable('real', name, low, high, varargin);
end
