function variable = makeVariable(name, kind, values, when)
%MAKEVARIABLE The protocol's Variable. An older server would refuse even an empty condition.
variable = struct('name', char(name), kind, values);
if ~isempty(when)
    variable.when = when;
end
end
