function options = givenOptions(pairs, names)
%GIVENOPTIONS A struct of those of the named options that PAIRS gives a value.
%   An older server would refuse a later field, even if it is empty.
options = deserver.internal.withDefaults(pairs, cell2struct(cell(size(names)), names, 2));
options = rmfield(options, names(structfun(@isempty, options)));
end
