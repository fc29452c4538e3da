function results = makeResults(runs, ids, values, further)
%MAKERESULTS The protocol's Results from tell's arguments. FURTHER holds those after VALUES.
%   RUNS has for each id what is in hand, whose problem and case say what its numbers mean.
count = numel(ids);
if count == 0
    results = cell(1, 0);
    return
end
given = {[], struct()};
positional = find([cellfun(@(each) ischar(each) || isa(each, 'string'), further), true], 1) - 1;
if positional > numel(given)
    error('deserver:invalid_argument', 'after the metadata, expected ''x'' and the points');
end
given(1:positional) = further(1:positional);
options = deserver.internal.withDefaults(further(positional + 1:end), struct('x', []));
constraints = rowsOf(given{1}, count, 'constraints');
points = rowsOf(options.x, count, 'x');
each = oneEach(values, count, runs{1}.problem.spec);
results = cell(1, count);
for k = 1:count
    results{k} = outcome(runs{k}, each{k});
    results{k}.id = ids(k);
    results{k}.constraints = constraints(k, :);
    results{k}.metadata = given{2};
    if ~isempty(points)
        results{k}.x = points(k, :);
    end
    deserver.internal.checkResult(runs{k}, results{k}, ~isNumbers(each{k}));
end
end

function each = oneEach(values, count, spec)
% For each id a row of numbers, a struct or a map.
if isa(values, 'containers.Map')
    values = {values};
elseif isstruct(values)
    values = num2cell(values);
end
isOneEach = numel(values) == count && (isNumbers(values) || iscell(values));
if isOneEach && iscell(values)
    each = values;
elseif isOneEach
    each = num2cell(double(values));
elseif count == 1 && numel(spec.observations) > 1 && ~isvector(values)
    error('deserver:invalid_argument', ...
        'a matrix does not say which series is which: give a struct with a field for each');
elseif ~isempty(spec.observations)
    each = num2cell(rowsOf(values, count, 'predictions'), 2);
elseif numel(spec.objectives) > 1 && numel(values) == count * numel(spec.objectives)
    each = num2cell(rowsOf(values, count, 'objectives'), 2);
else
    error('deserver:invalid_argument', 'expected %d real value(s) or struct(s), not a %s %s', ...
        count * max(1, numel(spec.objectives)), mat2str(size(values)), class(values));
end
end

function result = outcome(run, given)
spec = run.problem.spec;
applies = @(goal) ~isfield(goal, 'cases') || isempty(goal.cases) ...
    || any(strcmp(run.label.caseName, goal.cases));
series = reshape(spec.observations(cellfun(applies, spec.observations)), 1, []);
if ~isNumbers(given)
    result = named(given, spec, series);
elseif ~isempty(series) && ~(isscalar(given) && isnan(given))
    result.predictions = given;
elseif isscalar(given)
    result.value = given;
elseif numel(given) == numel(spec.objectives)
    names = cellfun(@(each) each.name, spec.objectives, 'UniformOutput', false);
    result.outputs = containers.Map(names, num2cell(given));
else
    error('deserver:invalid_argument', 'expected a value or a struct, not %d numbers', ...
        numel(given));
end
end

function result = named(given, spec, series)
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
isWhole = true;
for each = series
    [name, wanted] = deal(each{1}.name, numel(each{1}.values));
    if ~isKey(outputs, name) && ~isempty(spec.constraints)
        isWhole = false;  % a run that breaks a limit needs none, and the server is the judge
        continue
    elseif ~isKey(outputs, name) || numel(outputs(name)) ~= wanted
        error('deserver:invalid_argument', 'expected %d predictions for ''%s''', wanted, name);
    end
    predictions = [predictions, rowsOf(outputs(name), 1, name)]; %#ok<AGROW>
    remove(outputs, name);
end
for each = spec.observations  % those of other cases
    if isKey(outputs, each{1}.name)
        remove(outputs, each{1}.name);
    end
end
result.outputs = outputs;
if isWhole && ~isempty(predictions)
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
