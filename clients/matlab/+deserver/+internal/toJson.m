function text = toJson(value, field)
%TOJSON A request in the protocol's JSON form.
%   jsonencode will not do: it writes a list of one as a bare value and NaN as null, and Octave's
%   rounds numbers. Since 5 and [5] are one thing here, the FIELD's name says which is meant.
if nargin < 2
    field = '';
end
lists = {'variables', 'labels', 'constraints', 'results', 'leases', 'ids', 'points', 'x', ...
    'objectives', 'limits', 'rules', 'observations', 'values', 'sigma', 'at', 'predictions', ...
    'types', 'cases', 'scatter'};
if isa(value, 'string') && isscalar(value)
    value = char(value);
end
if any(strcmp(field, lists))
    text = ['[', listItems(value), ']'];
elseif any(strcmp(field, {'options', 'metadata', 'was', 'texts'}))
    text = object(value, @(item, key) quoted(asText(item, key)));
elseif any(strcmp(field, {'outputs', 'numbers', 'scattered'}))
    text = object(value, @(item, key) named(item, key, field));
elseif ischar(value)
    text = quoted(value);
elseif isscalar(value) && isstruct(value)
    text = object(value, @(item, key) deserver.internal.toJson(item, key));
elseif isscalar(value) && islogical(value)
    text = mat2str(value);
elseif isscalar(value) && isnumeric(value)
    text = numbers(value);
else
    refuse(value, field);
end
end

function text = listItems(list)
if isnumeric(list)
    text = numbers(list);
    return
elseif ischar(list) || isa(list, 'string')
    list = cellstr(list);
elseif ~iscell(list)
    list = num2cell(list);
end
items = cellfun(@(item) deserver.internal.toJson(item), list(:)', 'UniformOutput', false);
text = strjoin(items, ',');
end

function text = object(value, encode)
if isa(value, 'containers.Map')
    names = keys(value);
    items = values(value);
elseif isstruct(value) && isscalar(value)
    names = fieldnames(value);
    items = struct2cell(value);
else
    refuse(value, 'a struct');
end
members = cell(1, numel(names));
for k = 1:numel(names)
    members{k} = [quoted(names{k}), ':', encode(items{k}, names{k})];
end
text = ['{', strjoin(members, ','), '}'];
end

function text = asText(value, field)
if islogical(value) && isscalar(value)
    text = mat2str(value);
elseif isnumeric(value)
    text = mat2str(double(value), 15);
    if isscalar(value) && str2double(text) ~= value
        text = sprintf('%.17g', value);
    end
elseif ischar(value) || isa(value, 'string')
    text = char(value);
else
    refuse(value, field);
end
end

function text = named(value, name, field)
if ~isscalar(value) || ~(isnumeric(value) || islogical(value))
    refuse(value, ['the ', regexprep(field, 's$', ''), ' ', name]);
end
text = numbers(value);
end

function text = numbers(values)
text = '';
if isempty(values)
    return
end
% A complex number, as from the root of a negative one, is an evaluation gone wrong.
values = double(values);
values(imag(values) ~= 0) = NaN;
text = sprintf('%.17g,', real(values));
% A JSON reader takes -0 for the integer 0. NA is Octave's other NaN.
text = regexprep(text(1:end - 1), {'(?<![^,])-0(?![^,])', 'NaN|NA', '(-?Inf)'}, ...
    {'-0.0', '"NaN"', '"$1inity"'});
end

function text = quoted(text)
text = reshape(char(text)', 1, []);
if any(text > 127) && deserver.internal.isOctave()
    % Octave's text is bytes, and a simulator's output may be in any encoding.
    text = feval('__u8_validate__', text);
end
text = strrep(strrep(text, '\', '\\'), '"', '\"');
controls = double(text(text < 32));
while ~isempty(controls)
    text = strrep(text, char(controls(1)), sprintf('\\u%04x', controls(1)));
    controls(controls == controls(1)) = [];
end
text = ['"', text, '"'];
end

function refuse(value, field)
error('deserver:invalid_argument', 'cannot send a %s %s as %s', ...
    mat2str(size(value)), class(value), field);
end
