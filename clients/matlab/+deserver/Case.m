function made = Case(name, varargin)
%CASE A condition under which every design is run, with its values as name-value pairs.
%   deserver.Case('hot', 'temp', 125, 'corner', 'slow')
made = struct('name', char(name), 'numbers', struct(), 'texts', struct());
given = deserver.internal.namedValues(varargin);
for key = fieldnames(given)'
    value = given.(key{1});
    if ischar(value) || isa(value, 'string')
        made.texts.(key{1}) = value;
    else
        made.numbers.(key{1}) = value;
    end
end
end
