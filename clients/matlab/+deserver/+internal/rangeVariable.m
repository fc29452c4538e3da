function variable = rangeVariable(kind, name, low, high, pairs)
%RANGEVARIABLE The protocol's Variable for a 'real' or 'integer' range.
options = deserver.internal.withDefaults(pairs, struct('log', false));
range = struct('low', low, 'high', high, 'log', logical(options.log));
variable = struct('name', char(name), kind, range);
end
