function results = makeResults(ids, values, constraints, metadata)
%MAKERESULTS The protocol's Results from tell's arguments.
count = numel(ids);
if ~isNumbers(values) || numel(values) ~= count
    error('deserver:invalid_argument', 'expected %d real value(s), not a %s %s', ...
        count, mat2str(size(values)), class(values));
end
if isempty(constraints)
    constraints = zeros(count, 0);
elseif count == 1
    constraints = constraints(:)';
end
if ~isNumbers(constraints) || size(constraints, 1) ~= count
    error('deserver:invalid_argument', 'expected a row of real constraints for each id');
end
results = cell(1, count);
for k = 1:count
    results{k} = struct('id', ids(k), 'value', double(values(k)), ...
        'constraints', double(constraints(k, :)), 'metadata', metadata);
end
end

function answer = isNumbers(array)
answer = isnumeric(array) || islogical(array);
end
