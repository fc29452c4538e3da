% The MATLAB client, in Octave, under the control of ../driver.py, which describes the commands.
1;

function fields = readFields()
    fields = strsplit(input('', 's'), "\t", 'CollapseDelimiters', false);
end

function numbers = doubles(text)
    numbers = hex2num(strsplit(text, ','))(:)';
end

function text = bytes(hex)
    text = char(sscanf(hex, '%2x')');
end

function text = shown(id, numbers)
    text = sprintf('\t%d%s', id, sprintf(',%s', num2hex(numbers, 'cell'){:}));
end

function [value, constraints] = evaluate(x)
    printf('evaluate%s\n', shown(0, x));  % the objective is not given the id
    fflush(stdout);
    answer = readFields();
    switch answer{1}
        case 'throw'
            error('driver:thrown', '%s', bytes(answer{3}));
        case 'stop'
            kill(getpid(), SIG().INT);
            pause(60);
    end
    [value, constraints] = outcome(answer{1:3});
end

function [value, constraints] = outcome(kind, numbers, hex)
    value = doubles(numbers);
    constraints = [];
    switch kind
        case 'value'
            [value, constraints] = deal(value(1), value(2:end));
        case 'outputs'
            value = cell2struct(num2cell(value), strsplit(bytes(hex), ','), 2);
        case 'predictions'
            if ~isempty(hex)
                value = struct(bytes(hex), value);
            end
        case 'beside'
            value = containers.Map({bytes(hex), 'value'}, value);
    end
end

function session = createGenerational(client, name, algorithm, variables, varargin)
    session = client.createSession(name, variables, varargin{:}, 'algorithm', algorithm, ...
        'options', struct('population', 6), 'maxEvaluations', 18, 'seed', 1, ...
        'schedule', 'generational');
end

function session = createBeam(client, name)
    variables = {deserver.Real('h1', 10, 60, 'step', 0.5), ...
        deserver.Integer('h2', 10, 60, 'step', 5), deserver.Ordered('bolt', [6 8.5 12]), ...
        deserver.Choice('rib', {'none', 'steel'}, 'when', 'h1 > 30'), ...
        deserver.Real('web', 2, 10, 'when', "rib == 'steel'")};
    objectives = {deserver.Objective('mass'), deserver.Objective('stiffness', 'max')};
    limits = {deserver.Limit('stress', 'max', 250), deserver.Limit('life', 'min', 0), ...
        deserver.Limit('frequency', 'min', 5, 'max', 20), ...
        deserver.Limit('gap', 'equal', 8, 'tolerance', 3)};
    session = createGenerational(client, name, 'gde3', variables, 'rules', 'h2 <= h1', ...
        'objectives', objectives, 'limits', limits);
end

function session = createFit(client, name)
    series = {deserver.Observations('flow', [2; NaN; 6], 'sigma', 0.5), ...
        deserver.Observations('level', [1 3], 'sigma', [1 2])};
    session = createGenerational(client, name, 'de', deserver.Real('slope', 0, 5), ...
        'observations', series);
end

function row = numbersOf(params, names)
    row = cellfun(@(name) double(getParam(params, name)), strsplit(names, ','));
end

function value = getParam(params, name)
    assert(isfield(params, name), 'there is no %s', name);
    value = params.(name);
end

function settings = loads(varargin)
    cases = {deserver.Case('light', 'load', 3000, 'mesh', 'coarse'), ...
        deserver.Case('heavy', 'load', 6000, 'mesh', 'fine')};
    settings = {[varargin, {deserver.Real('h', 10, 60)}], 'cases', cases, ...
        'objectives', deserver.Objective('cost', 'min', 'over', 'mean'), ...
        'limits', deserver.Limit('stress', 'max', 250, 'cases', 'heavy'), 'algorithm', 'de', ...
        'options', struct('population', 6), 'maxEvaluations', 18, 'seed', 1, ...
        'schedule', 'generational'};
end

function text = listed(ids)
    text = strjoin(arrayfun(@(id) sprintf('\t%d', id), ids, 'UniformOutput', false), '');
end

function session = createDesign(client, name)
    variables = {deserver.Real('width', -5, 5), deserver.Real('gain', 1e-3, 1e3, 'log', true), ...
        deserver.Integer('turns', 1, 40), deserver.Integer('cells', 1, 1000, 'Log', 1), ...
        deserver.Choice('core', {'air', 'ferrite', 'iron'})};
    session = client.createSession(name, variables, 'constraints', 'mass', 'algorithm', 'de', ...
        'options', struct('population', 6), 'MaxEvaluations', 30, 'seed', 4e9, ...
        'schedule', 'generational');
end

function tellOutcome(session, id, kind, numbers, hex, x)
    if strcmp(kind, 'failed')
        session.fail(id, bytes(hex));
        return
    end
    [value, constraints] = outcome(kind, numbers, hex);
    metadata = struct();
    if strcmp(kind, 'value') && ~isempty(hex)
        metadata.note = bytes(hex);
    end
    if nargin > 5
        session.tell(id, value, constraints, 'x', doubles(x));
    else
        session.tell(id, value, constraints, metadata);
    end
end

function reply = obey(f)
    persistent client session
    reply = '';
    switch f{1}
        case 'connect'
            options = {'caFile', f{4}, 'retrySeconds', str2double(f{5})};
            if ~isempty(f{3})
                options = [options, {'token', bytes(f{3})}];
            end
            client = deserver.Client(f{2}, options{:});
        case 'design'
            session = createDesign(client, f{2});
        case 'beam'
            session = createBeam(client, f{2});
        case 'fit'
            session = createFit(client, f{2});
        case 'loads'
            session = client.createSession(f{2}, loads(){:});
        case 'revise'
            was = struct('rib', str2double(f{2}));
            revision = session.revise(loads(deserver.Real('rib', 0, 4)){:}, 'was', was);
            reply = listed([revision.problemNumber, revision.used]);
        case 'params'
            [params, name] = session.params(struct('id', str2double(f{2})));
            reply = [shown(0, numbersOf(params, f{3})), "\t", name, "\t"];
            if ~isempty(f{4})
                reply = [reply, params.(f{4})];
            end
        case 'retract'
            reply = listed(session.retract(str2double(strsplit(f{2}, ','))));
        case 'retract_worker'
            reply = listed(session.retract('worker', f{2}));
        case 'front'
            for each = session.front()
                reply = [reply, shown(each{1}.id, each{1}.outputs.(f{2}))];
            end
        case 'predictions'
            best = session.status().best;
            reply = shown(best.id, best.predictions);
        case 'progress'
            now = session.progress();
            reply = listed([now.evaluations, numel(now.spec.variables), isfield(now, 'best')]);
        case 'fixed'
            at = doubles(f{3})';
            session = client.createSession(f{2}, [at, at], 'algorithm', 'de', 'maxEvaluations', 1);
        case 'join'
            session = client.session(f{2});
        case 'ask'
            for each = session.ask(str2double(f{2}), 0)
                reply = [reply, shown(each.id, each.x)];
            end
        case 'tell'
            tellOutcome(session, str2double(f{2}), f{3:end});
        case 'values'
            session.tell(str2double(strsplit(f{2}, ',')), doubles(f{3}));
        case 'release'
            session.release(str2double(f{2}));
        case 'done'
            reply = sprintf('\t%d', session.done);
        case 'run'
            if numel(f) > 1
                best = session.run(@(p) evaluate(numbersOf(p, f{2})), 'params', true).best;
            else
                best = session.run(@evaluate).best;
            end
            reply = shown(best.id, best.x);
        case 'history'
            for each = client.call('ListEvaluations', struct('session', f{2})).evaluations
                reply = [reply, shown(each{1}.id, [each{1}.value, each{1}.constraints])];
            end
        case 'eval'
            eval(f{2});
    end
end

while true
    fields = readFields();
    try
        printf('ok%s\n', obey(fields));
    catch problem
        code = strrep(problem.identifier, 'deserver:', '');
        printf('error\t%s\t%s\n', code, strrep(problem.message, "\n", ' '));
    end
    fflush(stdout);
end
