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
        heldIds = []
        heldLeases = {}
    end

    methods
        function self = Session(client, session)
            self.client = client;
            self.name = session.name;
            self.uid = session.uid;
            self.note(session.state);
            self.leaseSeconds = 3600;
            if isfield(session.spec, 'leaseSeconds')
                own = session.spec.leaseSeconds;
                if own == 0 || own > self.leaseSeconds
                    self.leaseSeconds = own;
                end
            end
        end

        function session = run(self, objective)
            %RUN Evaluates one candidate at a time until the session ends, and returns its status.
            %   The objective takes a row x and returns a value, or [value, constraints] as two
            %   outputs if the session has constraints. An error in it is told as a failure. If
            %   the first 10 calls all fail so, the last error is raised. Ctrl-C gives the
            %   candidate back.
            session = self.status();
            outputs = 1 + ~isempty(session.spec.constraints);
            calls = 0;
            failures = 0;
            while ~self.done
                candidate = self.ask(1);
                if isempty(candidate)
                    continue
                end
                problem = self.evaluate(objective, candidate, outputs);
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
            %   WAITSECONDS (20, and 30 at most).
            if nargin < 2
                count = 1;
            end
            if nargin < 3
                waitSeconds = 20;
            end
            reply = self.client.call('Ask', self.request('count', count, ...
                'worker', self.client.worker, 'requestId', deserver.internal.newRequestId(), ...
                'waitSeconds', min(waitSeconds, 30), 'leaseSeconds', self.leaseSeconds));
            self.note(reply.state);
            if isempty(reply.candidates)
                candidates = struct('id', cell(1, 0), 'x', cell(1, 0));
                return
            end
            candidates = [reply.candidates{:}];
            self.forget([candidates.id]);
            self.heldIds = [self.heldIds, candidates.id];
            self.heldLeases = [self.heldLeases, repmat({reply.lease}, size(candidates))];
        end

        function tell(self, ids, values, constraints, metadata)
            %TELL Records a value for each id. NaN and the infinities are failures.
            %   CONSTRAINTS has a row for each id. METADATA, a struct or a containers.Map, is kept
            %   with each result.
            if nargin < 4
                constraints = [];
            end
            if nargin < 5
                metadata = struct();
            end
            self.record(ids, deserver.internal.makeResults(ids, values, constraints, metadata));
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
            leases = unique(self.heldLeases);
            reply = self.client.call('Renew', struct('session', self.name, 'leases', {leases}));
            self.forget(reply.settled);
        end

        function session = status(self)
            %STATUS The session as it is now: its spec, state, counts and, if any, best result.
            reply = self.client.call('GetSession', struct('session', self.name));
            session = reply.session;
            if ~strcmp(session.uid, self.uid)
                error('deserver:failed_precondition', ...
                    'session ''%s'' was deleted, and its name is now another''s', self.name);
            end
            self.note(session.state);
        end
    end

    % Octave runs an onCleanup function outside the class, so this cannot be private.
    methods (Hidden)
        function abandon(self, id)
            if any(self.heldIds == id)
                try
                    self.client.call('Release', self.letGo(id), 0);
                catch  % the lease runs out instead
                end
            end
        end
    end

    methods (Access = private)
        function problem = evaluate(self, objective, candidate, outputs)
            unlessTold = onCleanup(@() self.abandon(candidate.id)); %#ok<NASGU>
            returned = cell(1, outputs);
            try
                [returned{:}] = objective(candidate.x);
            catch problem
                self.fail(candidate.id, problem.message);
                return
            end
            self.tell(candidate.id, returned{:});
            problem = [];
        end

        function record(self, ids, results)
            reply = self.client.call('Tell', self.request('results', {results}));
            self.note(reply.state);
            self.forget(ids);
        end

        function request = letGo(self, id)
            lease = ['', self.heldLeases{self.heldIds == id}];
            request = self.request('ids', id, 'lease', lease);
            self.forget(id);
        end

        function request = request(self, varargin)
            request = struct('session', self.name, 'sessionUid', self.uid, varargin{:});
        end

        function forget(self, ids)
            kept = ~ismember(self.heldIds, ids);
            self.heldIds = self.heldIds(kept);
            self.heldLeases = self.heldLeases(kept);
        end

        function note(self, state)
            self.done = strcmp(state, 'STATE_FINISHED');
        end
    end
end
