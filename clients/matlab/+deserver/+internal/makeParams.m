function [params, caseName] = makeParams(run)
%MAKEPARAMS A struct of all that goes into the run of a candidate in hand, and its case's name.
params = struct();
spec = run.problem.spec;
for k = 1:numel(spec.variables)
    variable = spec.variables{k};
    value = run.x(k);
    if isfield(variable, 'choice')
        value = chosen(variable.choice, value + 1);
    end
    params.(run.problem.names{k}) = value;
end
caseName = run.label.caseName;
for each = spec.cases
    if strcmp(each{1}.name, caseName)
        params = joined(joined(params, each{1}.numbers), each{1}.texts);
    end
end
params = joined(params, run.label.scattered);
end

function value = chosen(choice, index)
value = choice.labels{index};
if isfield(choice, 'types') && ~isempty(choice.types)
    switch choice.types{index}
        case {'LABEL_TYPE_INTEGER', 'LABEL_TYPE_REAL'}
            value = str2double(value);
        case 'LABEL_TYPE_BOOLEAN'
            value = strcmp(value, 'True');
        case 'LABEL_TYPE_NONE'
            value = [];
    end
end
end

function params = joined(params, values)
for name = fieldnames(values)'
    params.(name{1}) = values.(name{1});
end
end
