function limit = Limit(name, varargin)
%LIMIT Bounds on an output: 'min', 'max' or both, or else 'equal' with a 'tolerance'.
%   deserver.Limit('frequency', 'min', 15, 'max', 20)
%   With 'cases', it holds in the cases of those names alone. With scatter, 'chance' is the share
%   of parts that must meet it.
limit = deserver.internal.givenOptions(varargin, ...
    {'min', 'max', 'equal', 'tolerance', 'cases', 'chance'});
limit.name = char(name);
end
