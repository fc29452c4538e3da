function objective = Objective(name, direction, varargin)
%OBJECTIVE An output to make small ('min', the default) or large ('max'). The name-value pairs:
%
%   over   How its cases become one number: 'worst' (the default), 'mean' or 'sum'.
%   cases  The names of those that count. By default, all.
if nargin < 2
    direction = 'min';
end
maximize = any(strcmpi(direction, {'max', 'maximize'}));
if ~maximize && ~any(strcmpi(direction, {'min', 'minimize'}))
    error('deserver:invalid_argument', 'the objective ''%s'' must be ''min'' or ''max''', name);
end
objective = deserver.internal.givenOptions(varargin, {'over', 'cases'});
objective.name = char(name);
objective.maximize = maximize;
end
