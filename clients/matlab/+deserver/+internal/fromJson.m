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
    'algorithms', 'options', 'objectives', 'limits', 'observations', 'workers', ...
    'cases', 'scatter', 'revisions'};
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
% A Spec's options are a map, while an Algorithm's are a list.
isSpec = isfield(message, 'variables');
for name = fieldnames(message)'
    field = name{1};
    if any(strcmp(field, {'outputs', 'numbers', 'scattered'})) && isstruct(message.(field))
        message.(field) = structfun(@(each) numbers({each}, table), message.(field), ...
            'UniformOutput', false);
    elseif ~isSpec && iscell(message.(field)) ...
            && any(strcmp(field, {'constraints', 'predictions', 'values', 'sigma', 'at'}))
        message.(field) = numbers(message.(field), table);
    elseif ~(isSpec && strcmp(field, 'options'))
        message.(field) = restored(message.(field), table, field);
    end
end
end

function row = numbers(items, table)
% NaN and the infinities come as text.
isText = cellfun('isclass', items, 'char');
row = zeros(1, numel(items));
row(~isText) = table([items{~isText}]);
row(isText) = str2double(strrep(items(isText), 'Infinity', 'Inf'));
end
