function series = Observations(name, values, varargin)
%OBSERVATIONS One series of measured data to fit. NaN marks a gap. The name-value pairs:
%
%   sigma  What divides each residual: one number, or one for each value.
%   at     Where or when each value was measured, for charts.
%   cases  The names of the cases whose runs predict it. By default, all.
%
%   It also takes the protocol's transform, loss, holdout and absoluteSigma.
series = deserver.internal.givenOptions(varargin, ...
    {'sigma', 'at', 'cases', 'transform', 'loss', 'holdout', 'absoluteSigma'});
series.name = char(name);
series.values = values;
end
