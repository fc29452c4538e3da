function value = fromJson(text)
%FROMJSON A reply, with exact numbers. Lists of numbers are rows, and other lists are cell rows.
%   Octave's jsondecode misrounds some numbers. So it gets each number's position in a table, and
%   str2double reads the number itself.
masked = text;
masked(masked > 127) = '_';
masked = regexprep(masked, '\\.', '__');
[first, last] = regexp(masked, '"[^"]*"|-?\d[\d.eE+-]*', 'start', 'end');
isNumber = masked(first) ~= '"';
edges = [first(isNumber) - 1; last(isNumber)];
pieces = mat2cell(text, 1, diff([0, edges(:)', numel(text)]));
table = str2double(pieces(2:2:end));
pieces(2:2:end) = regexp(sprintf('%d ', 1:numel(table)), '\d+', 'match');
value = restored(jsondecode([pieces{:}]), table, '');
end

function value = restored(value, table, field)
messageLists = {'variables', 'candidates', 'evaluations', 'sessions', 'pending', ...
    'algorithms', 'options'};
if isnumeric(value) && isempty(value) && any(strcmp(field, messageLists))
    value = cell(1, 0);
elseif isnumeric(value)
    value = reshape(table(value), 1, []);
elseif iscell(value)
    value = cellfun(@(item) restored(item, table, ''), value(:)', 'UniformOutput', false);
elseif isstruct(value) && any(strcmp(field, messageLists))
    value = restored(num2cell(value), table, '');
elseif isstruct(value)
    value = restoredMessage(value, table);
end
end

function message = restoredMessage(message, table)
isSpec = isfield(message, 'variables');
for name = fieldnames(message)'
    % A Spec's options are a map, while an Algorithm's are a list.
    if ~(isSpec && strcmp(name{1}, 'options'))
        message.(name{1}) = restored(message.(name{1}), table, name{1});
    end
end
% An infinite constraint comes as text.
if isfield(message, 'feasible') && isfield(message, 'constraints') && iscell(message.constraints)
    isText = cellfun(@ischar, message.constraints);
    names = strrep(message.constraints(isText), 'Infinity', 'Inf');
    message.constraints(isText) = num2cell(str2double(names));
    message.constraints = [message.constraints{:}];
end
end
