function series = Observations(name, values, varargin)
%OBSERVATIONS One series of measured data to fit. NaN marks a gap. The name-value pairs:
%
%   sigma  What divides each residual: one number, or one for each value.
%   at     Where or when each value was measured, for charts.
series = deserver.internal.withDefaults(varargin, struct('sigma', [], 'at', []));
series.name = char(name);
series.values = values;
end
