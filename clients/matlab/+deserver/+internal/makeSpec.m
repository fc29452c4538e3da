function spec = makeSpec(variables, pairs)
%MAKESPEC The protocol's Spec from createSession's arguments. The server checks the rest.
spec = struct();
given = deserver.internal.namedValues(pairs);
for name = fieldnames(given)'
    % MATLAB's own options start with a capital.
    spec.([lower(name{1}(1)), name{1}(2:end)]) = given.(name{1});
end
if isnumeric(variables)
    if ~ismatrix(variables) || size(variables, 2) ~= 2
        error('deserver:invalid_argument', 'expected a row [low high] for each variable');
    end
    variables = arrayfun(@(low, high) deserver.Real('', low, high), ...
        variables(:, 1), variables(:, 2), 'UniformOutput', false);
end
spec.variables = variables;
if isfield(spec, 'schedule')
    spec.schedule = ['SCHEDULE_', strrep(upper(char(spec.schedule)), 'SCHEDULE_', '')];
end
for flag = {'maximize', 'noisy', 'skipCases', 'noGoal'}
    if isfield(spec, flag{1})
        spec.(flag{1}) = logical(spec.(flag{1}));
    end
end
end
