classdef Session < handle
    %SESSION One optimization on the server, from deserver.Client's createSession or session.

    properties
        % How long this worker may hold a candidate; 0 is for ever. Nothing can renew a lease
        % while MATLAB computes, so it is an hour unless the session's own lease is longer.
        leaseSeconds
    end

    properties (SetAccess = private)
        name
        % Whether the server's last reply said that the session has finished.
        done
    end

    properties (Access = private)
        client
        uid
        hand
        % Whether the server is later than revision 0, which refuses the fields added since.
        isCurrent
        lastWarned = []
    end

    methods
        function self = Session(client, session)
            self.client = client;
            self.name = session.name;
            self.uid = session.uid;
            self.isCurrent = isfield(session, 'retracted');
            self.hand = deserver.internal.Hand(deserver.internal.makeProblem(session));
            self.note(session.state);
            self.leaseSeconds = 3600;
            if isfield(session.spec, 'leaseSeconds')
                own = session.spec.leaseSeconds;
                if own == 0 || own > self.leaseSeconds
                    self.leaseSeconds = own;
                end
            end
        end

        function session = run(self, objective, varargin)
            %RUN Evaluates one candidate at a time until the session ends, and returns its status.
            %   The objective takes a row x and returns what TELL takes: a value, a struct of
            %   outputs or predictions; or [value, constraints] as two outputs if the session has
            %   constraints. An error in it is told as a failure. If the first 10 calls all fail
            %   so, the last error is raised. Ctrl-C gives the candidate back.
            %   With 'params', true, the objective takes the struct that PARAMS gives in place of x,
            %   and the case's name if it has a second argument.
            options = deserver.internal.withDefaults(varargin, struct('params', false));
            self.progress();
            outputs = 1 + ~isempty(self.hand.latest.spec.constraints);
            calls = 0;
            failures = 0;
            % The first ask does not wait, so that a worker that is set aside hears of it at once.
            waitSeconds = 0;
            while ~self.done
                candidate = self.ask(1, waitSeconds);
                waitSeconds = 20 * isempty(candidate);
                if isempty(candidate)
                    continue
                end
                inputs = {candidate.x};
                if options.params
                    [inputs{1:1 + (nargin(objective) == 2)}] = self.params(candidate);
                end
                [problem, outputs] = self.evaluate(objective, candidate.id, inputs, outputs);
                calls = calls + 1;
                failures = failures + ~isempty(problem);
                if calls == 10 && failures == calls
                    rethrow(problem);
                end
            end
            session = self.status();
        end

        function candidates = ask(self, count, waitSeconds)
            %ASK A row of up to COUNT (1) structs with the fields id and x.
            %   It is empty if the session has finished, or if no candidate became ready within
            %   WAITSECONDS (20, and 30 at most). If the server has set this worker aside, the
            %   warning deserver:set_aside says why.
            if nargin < 2
                count = 1;
            end
            if nargin < 3
                waitSeconds = 20;
            end
            reply = self.client.call('Ask', self.numbered(self.hand.latest, 'count', count, ...
                'worker', self.client.worker, 'requestId', deserver.internal.newRequestId(), ...
                'waitSeconds', min(waitSeconds, 30), 'leaseSeconds', self.leaseSeconds));
            self.note(reply.state);
            self.report(reply);
            if ~isempty(reply.candidates) && isfield(reply, 'problemNumber')
                self.follow(reply.problemNumber);
            end
            candidates = self.hand.take(reply.candidates, reply.lease);
        end

        function [params, caseName] = params(self, candidate)
            %PARAMS A struct of a candidate's variables, its case's values and any scattered ones.
            %   Unlike x, it follows revisions. A choice is its label.
            [params, caseName] = self.hand.params(candidate.id);
        end

        function tell(self, ids, values, varargin)
            %TELL Records a result for each id. NaN and the infinities are failures.
            %   session.tell(ids, values, constraints, metadata, 'x', points), of which all after
            %   VALUES may be left out. VALUES has for each id a number; or a row of objectives or
            %   of predictions; or a struct or containers.Map of outputs, in which a series of
            %   observations has its predictions. CONSTRAINTS has a row for each id, and so has
            %   POINTS: what was really evaluated. METADATA, a struct or a containers.Map, is kept
            %   with each result.
            runs = arrayfun(@(id) self.hand.find(id), ids, 'UniformOutput', false);
            self.record(ids, deserver.internal.makeResults(runs, ids, values, varargin));
        end

        function fail(self, id, reason)
            %FAIL Records why an evaluation gave no value.
            reason = char(reason);
            if numel(reason) > 16000  % a long log must not make the result too large to send
                reason = [reason(1:8000), sprintf('\n[...]\n'), reason(end - 7999:end)];
            end
            self.record(id, {struct('id', id, 'failure', reason)});
        end

        function release(self, ids)
            %RELEASE Gives candidates back unevaluated.
            for id = ids(:)'
                self.client.call('Release', self.letGo(id));
            end
        end

        function renew(self)
            %RENEW Restarts the leases of the candidates in hand.
            leases = cellfun(@(run) run.lease, self.hand.runs, 'UniformOutput', false);
            self.client.call('Renew', struct('session', self.name, 'leases', {unique(leases)}));
        end

        function revision = revise(self, variables, varargin)
            %REVISE Replaces the problem with a whole new one, and keeps the runs.
            %   It takes what createSession does, and 'was': a struct of the value that each new
            %   variable had in those runs. It returns the changes, and the runs used and excluded.
            spec = deserver.internal.makeSpec(variables, varargin);
            request = self.numbered(self.hand.latest, 'spec', spec, ...
                'requestId', deserver.internal.newRequestId());
            if isfield(spec, 'was')
                [request.was, request.spec] = deal(spec.was, rmfield(spec, 'was'));
            end
            revision = self.client.call('Revise', request);
            self.follow(revision.problemNumber);
            self.hand.known = self.hand.latest;
        end

        function ids = retract(self, ids, worker)
            %RETRACT Marks results as false, and refunds them to the budget.
            %   session.retract(ids), or session.retract('worker', name) for all that one has told
            %   so far. It returns the ids that were not retracted before.
            if nargin == 2 && isnumeric(ids)
                request = self.request('ids', ids);
            elseif nargin == 3 && strcmpi(ids, 'worker')
                request = self.request('worker', char(worker));
            else
                error('deserver:invalid_argument', 'retract needs ids, or ''worker'' and a name');
            end
            request.requestId = deserver.internal.newRequestId();
            reply = self.client.call('Retract', request);
            self.note(reply.state);
            ids = reply.ids;
        end

        function session = status(self)
            %STATUS The session as it is now: its spec, state, counts and, if any, best result.
            session = self.fetch();
            self.hand.latest = deserver.internal.makeProblem(session);
        end

        function session = progress(self)
            %PROGRESS The state, counts and budget alone, which are cheap to poll.
            brief = {'omitSpec', true, 'omitBest', true};
            session = self.fetch(brief{1:end * self.isCurrent});
        end

        function members = front(self)
            %FRONT A cell row of the feasible results that no other dominates.
            request = struct('session', self.name, 'frontOnly', true, 'pageToken', '');
            members = cell(1, 0);
            while true
                page = self.client.call('ListEvaluations', request);
                members = [members, page.evaluations]; %#ok<AGROW>
                request.pageToken = page.nextPageToken;
                if isempty(request.pageToken)
                    break
                end
            end
            self.progress();  % a listing names no uid, so this shows that it was of this session
        end
    end

    % Octave runs an onCleanup function outside the class, so this cannot be private.
    methods (Hidden)
        function abandon(self, id)
            if any(self.hand.ids == id)
                try
                    self.client.call('Release', self.letGo(id), 0);
                catch  % the lease runs out instead
                end
            end
        end
    end

    methods (Access = private)
        function [problem, outputs] = evaluate(self, objective, id, inputs, outputs)
            unlessTold = onCleanup(@() self.abandon(id)); %#ok<NASGU>
            try
                returned = deserver.internal.callObjective(objective, inputs, outputs);
            catch problem
                self.fail(id, problem.message);
                return
            end
            self.tell(id, returned{:});
            problem = [];
            outputs = numel(returned);
        end

        function record(self, ids, results)
            runs = arrayfun(@(id) self.hand.find(id), ids(:)', 'UniformOutput', false);
            for k = 1:numel(runs) * self.isCurrent
                results{k}.lease = runs{k}.lease;
            end
            numbers = cellfun(@(run) run.problem.number, runs);
            for number = reshape(unique(numbers), 1, [])
                own = find(numbers == number);
                self.recordUnder(runs{own(1)}.problem, ids(own), results(own));
            end
        end

        function recordUnder(self, problem, ids, results)
            reply = self.client.call('Tell', self.numbered(problem, 'results', {results}));
            self.note(reply.state);
            if isfield(reply, 'stale') && ~isempty(reply.stale)
                % The server has forgotten these candidates, but their results are still good.
                points = self.hand.asPoints(results(ismember(ids, reply.stale)));
                self.client.call('AddPoints', self.numbered(problem, 'points', {points}, ...
                    'requestId', deserver.internal.newRequestId()));
            end
            self.hand.forget(ids);
        end

        function follow(self, number)
            if number ~= self.hand.latest.number
                session = self.fetch('omitBest', true, 'problemNumber', number);
                session.problemNumber = number;
                self.hand.latest = deserver.internal.makeProblem(session);
            end
        end

        function session = fetch(self, varargin)
            reply = self.client.call('GetSession', struct('session', self.name, varargin{:}));
            session = reply.session;
            if ~strcmp(session.uid, self.uid)
                error('deserver:failed_precondition', ...
                    'session ''%s'' was deleted, and its name is now another''s', self.name);
            end
            self.note(session.state);
        end

        function report(self, reply)
            % Says why this worker gets nothing, when that begins and then now and then.
            isDue = isempty(self.lastWarned) || toc(self.lastWarned) > 600;
            if self.isCurrent && ~isempty(reply.setAside) && isDue
                self.lastWarned = tic;
                warning('deserver:set_aside', ...
                    'session %s: the worker ''%s'' is set aside for now: %s', ...
                    self.name, self.client.worker, reply.setAside);
            end
        end

        function request = letGo(self, id)
            request = self.request('ids', id, 'lease', self.hand.find(id).lease);
            self.hand.forget(id);
        end

        function request = request(self, varargin)
            request = struct('session', self.name, 'sessionUid', self.uid, varargin{:});
        end

        function request = numbered(self, problem, varargin)
            request = self.request(varargin{:});
            if problem.number > 0
                request.problemNumber = problem.number;
            end
        end

        function note(self, state)
            self.done = strcmp(state, 'STATE_FINISHED');
        end
    end
end
