function variable = Real(name, low, high, varargin)
%REAL A real variable from LOW to HIGH, both included.
%   deserver.Real('r1', 1e3, 1e5, 'log', true) searches on a logarithmic scale.
%   'step', 0.5 allows only LOW + k * 0.5. With 'when', 'r2 > 10', the variable is held at its
%   first value where that formula is false.
variable = deserver.internal.rangeVariable('real', name, low, high, varargin);
end
