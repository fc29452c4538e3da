function objective = Objective(name, direction)
%OBJECTIVE An output to make small ('min', the default) or large ('max').
if nargin < 2
    direction = 'min';
end
maximize = any(strcmpi(direction, {'max', 'maximize'}));
if ~maximize && ~any(strcmpi(direction, {'min', 'minimize'}))
    error('deserver:invalid_argument', 'the objective ''%s'' must be ''min'' or ''max''', name);
end
objective = struct('name', char(name), 'maximize', maximize);
end
