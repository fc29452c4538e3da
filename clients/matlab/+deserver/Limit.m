function limit = Limit(name, varargin)
%LIMIT Bounds on an output: 'min', 'max' or both, or else 'equal' with a 'tolerance'.
%   deserver.Limit('frequency', 'min', 15, 'max', 20)
limit = deserver.internal.withDefaults(varargin, ...
    struct('min', [], 'max', [], 'equal', [], 'tolerance', []));
sides = fieldnames(limit);
limit = rmfield(limit, sides(structfun(@isempty, limit)));
limit.name = char(name);
end
