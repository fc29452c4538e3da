function options = withDefaults(pairs, options)
%WITHDEFAULTS The struct OPTIONS, changed by name-value PAIRS in any letter case.
given = deserver.internal.namedValues(pairs);
known = fieldnames(options)';
for name = fieldnames(given)'
    match = strcmpi(name{1}, known);
    if ~any(match)
        error('deserver:invalid_argument', 'unknown option ''%s''; there are: %s', ...
            name{1}, strjoin(known, ', '));
    end
    options.(known{match}) = given.(name{1});
end
end
