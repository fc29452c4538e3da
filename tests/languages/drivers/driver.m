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
    numbers = doubles(answer{2});
    value = numbers(1);
    constraints = numbers(2:end);
end

function session = createDesign(client, name)
    variables = {deserver.Real('width', -5, 5), deserver.Real('gain', 1e-3, 1e3, 'log', true), ...
        deserver.Integer('turns', 1, 40), deserver.Integer('cells', 1, 1000, 'Log', 1), ...
        deserver.Choice('core', {'air', 'ferrite', 'iron'})};
    session = client.createSession(name, variables, 'constraints', 'mass', 'algorithm', 'de', ...
        'options', struct('population', 6), 'MaxEvaluations', 30, 'seed', 4e9, ...
        'schedule', 'generational');
end

function tellOutcome(session, id, kind, numbers, hex)
    if strcmp(kind, 'failed')
        session.fail(id, bytes(hex));
        return
    end
    numbers = doubles(numbers);
    metadata = struct();
    if ~isempty(hex)
        metadata.note = bytes(hex);
    end
    session.tell(id, numbers(1), numbers(2:end), metadata);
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
            tellOutcome(session, str2double(f{2}), f{3:5});
        case 'values'
            session.tell(str2double(strsplit(f{2}, ',')), doubles(f{3}));
        case 'release'
            session.release(str2double(f{2}));
        case 'done'
            reply = sprintf('\t%d', session.done);
        case 'run'
            best = session.run(@evaluate).best;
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
