function variable = rangeVariable(kind, name, low, high, pairs)
%RANGEVARIABLE The protocol's Variable for a 'real' or 'integer' range.
options = deserver.internal.withDefaults(pairs, struct('log', false, 'step', [], 'when', []));
range = struct('low', low, 'high', high, 'log', logical(options.log));
if ~isempty(options.step)
    range.step = options.step;
end
variable = deserver.internal.makeVariable(name, kind, range, options.when);
end
