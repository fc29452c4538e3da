function named = namedValues(pairs)
%NAMEDVALUES A struct from a cell array of name-value pairs.
if mod(numel(pairs), 2) || ~all(cellfun(@(name) isvarname(name), pairs(1:2:end)))
    error('deserver:invalid_argument', 'expected name-value pairs, such as ''seed'', 1');
end
named = struct();
for k = 1:2:numel(pairs)
    named.(char(pairs{k})) = pairs{k + 1};
end
end
