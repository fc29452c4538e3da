function results = makeResults(spec, ids, values, further)
%MAKERESULTS The protocol's Results from tell's arguments. FURTHER holds those after VALUES.
count = numel(ids);
given = {[], struct()};
positional = find([cellfun(@(each) ischar(each) || isa(each, 'string'), further), true], 1) - 1;
if positional > numel(given)
    error('deserver:invalid_argument', 'after the metadata, expected ''x'' and the points');
end
given(1:positional) = further(1:positional);
options = deserver.internal.withDefaults(further(positional + 1:end), struct('x', []));
constraints = rowsOf(given{1}, count, 'constraints');
points = rowsOf(options.x, count, 'x');
results = outcomes(spec, values, count);
for k = 1:count
    results{k}.id = ids(k);
    results{k}.constraints = constraints(k, :);
    results{k}.metadata = given{2};
    if ~isempty(points)
        results{k}.x = points(k, :);
    end
end
end

function results = outcomes(spec, values, count)
if isa(values, 'containers.Map')
    values = {values};
elseif isstruct(values)
    values = num2cell(values);
end
isOneEach = isNumbers(values) && numel(values) == count;
if iscell(values) && numel(values) == count
    results = cellfun(@(each) named(each, spec.observations), values(:)', 'UniformOutput', false);
elseif count == 1 && numel(spec.observations) > 1 && ~isvector(values)
    error('deserver:invalid_argument', ...
        'a matrix does not say which series is which: give a struct with a field for each');
elseif ~isempty(spec.observations) && ~(isOneEach && all(isnan(values)))
    rows = num2cell(rowsOf(values, count, 'predictions'), 2);
    results = num2cell(struct('predictions', rows'));
elseif isOneEach
    results = num2cell(struct('value', num2cell(double(values(:)'))));
elseif numel(spec.objectives) > 1 && numel(values) == count * numel(spec.objectives)
    names = cellfun(@(each) each.name, spec.objectives, 'UniformOutput', false);
    rows = num2cell(rowsOf(values, count, 'objectives'), 2);
    results = cellfun(@(row) named(containers.Map(names, num2cell(row)), {}), rows', ...
        'UniformOutput', false);
else
    error('deserver:invalid_argument', 'expected %d real value(s) or struct(s), not a %s %s', ...
        count * max(1, numel(spec.objectives)), mat2str(size(values)), class(values));
end
end

function result = named(given, observations)
% What has a series' name is its predictions, and the rest are outputs.
if isstruct(given) && ~isempty(fieldnames(given))
    outputs = containers.Map(fieldnames(given), struct2cell(given), 'UniformValues', false);
elseif isa(given, 'containers.Map') && given.Count > 0
    outputs = containers.Map(keys(given), values(given), 'UniformValues', false);
else
    error('deserver:invalid_argument', 'expected a struct of outputs, not an empty one or a %s', ...
        class(given));
end
predictions = [];
for each = observations
    [name, wanted] = deal(each{1}.name, numel(each{1}.values));
    if ~isKey(outputs, name) || numel(outputs(name)) ~= wanted
        error('deserver:invalid_argument', 'expected %d predictions for ''%s''', wanted, name);
    end
    predictions = [predictions, rowsOf(outputs(name), 1, name)]; %#ok<AGROW>
    remove(outputs, name);
end
result.outputs = outputs;
if ~isempty(predictions)
    result.predictions = predictions;
end
end

function rows = rowsOf(array, count, what)
if isempty(array)
    array = zeros(count, 0);
elseif count == 1
    array = reshape(array, 1, []);
end
if ~isNumbers(array) || size(array, 1) ~= count
    error('deserver:invalid_argument', 'expected a row of real %s for each id', what);
end
rows = double(array);
end

function answer = isNumbers(array)
answer = isnumeric(array) || islogical(array);
end
