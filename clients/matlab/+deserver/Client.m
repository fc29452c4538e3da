classdef Client < handle
    %CLIENT A connection to a deserver's HTTP port.
    %   client = deserver.Client('http://127.0.0.1:8080') takes these name-value pairs:
    %
    %   token         The server's token. By default, the environment's DESERVER_TOKEN.
    %   caFile        A PEM file of certificates to trust for https, in place of the system's.
    %   worker        The name by which the server tells workers apart (matlab@HOST:PID).
    %   retrySeconds  How long a call keeps trying while the server is away (600). Until the
    %                 server has answered once it is 10 at most, so that a wrong URL shows quickly.
    %
    %   An error's identifier is 'deserver:' and the protocol's code, as in 'deserver:not_found'.

    properties (SetAccess = private)
        url
        worker
        retrySeconds
    end

    properties (Access = private)
        token
        caFile
        hasAnswered = false
    end

    methods
        function self = Client(url, varargin)
            options = deserver.internal.withDefaults(varargin, struct( ...
                'token', getenv('DESERVER_TOKEN'), 'caFile', '', ...
                'worker', deserver.internal.nameOfProcess(), 'retrySeconds', 600));
            self.url = regexprep(char(url), '/+$', '');
            if isempty(regexp(self.url, '^https?://[!-~]+$', 'once'))
                error('deserver:invalid_argument', ...
                    'expected a URL such as http://127.0.0.1:8080, not ''%s''', self.url);
            end
            self.token = strtrim(char(options.token));
            if any(self.token < 32 | self.token > 126)
                error('deserver:invalid_argument', 'the token must be printable ASCII');
            end
            self.caFile = char(options.caFile);
            if ~isempty(self.caFile) && ~isfile(self.caFile)
                error('deserver:invalid_argument', 'cannot read %s', self.caFile);
            end
            self.worker = char(options.worker);
            self.retrySeconds = options.retrySeconds;
        end

        function session = createSession(self, name, variables, varargin)
            %CREATESESSION Creates a session, or joins the one of that name and spec.
            %   VARIABLES is a matrix with a row [low high] for each variable, or a cell array of
            %   deserver.Real, Integer, Ordered and Choice. The name-value pairs are the fields of
            %   the protocol's Spec, of which maxEvaluations is required. For objectives, limits,
            %   observations, cases and scatter, give a deserver.Objective, Limit, Observations,
            %   Case or Scatter, or a cell array of them.
            spec = deserver.internal.makeSpec(variables, varargin);
            reply = self.call('CreateSession', struct('name', char(name), 'spec', spec));
            session = deserver.Session(self, reply.session);
        end

        function session = session(self, name)
            %SESSION Joins a session that exists.
            reply = self.call('GetSession', struct('session', char(name)));
            session = deserver.Session(self, reply.session);
        end

        function reply = call(self, method, request, retrySeconds)
            %CALL Makes any call of the protocol, with the token and with retries.
            %   reply = client.call('ListEvaluations', struct('session', 'filter'))
            %   In the reply, a list of numbers is a row and a list of messages is a cell array.
            if nargin < 3
                request = struct();
            end
            if nargin < 4
                retrySeconds = self.retrySeconds;
            end
            if ~self.hasAnswered
                retrySeconds = min(retrySeconds, 10);
            end
            body = deserver.internal.toJson(request);
            started = tic;
            delay = 0.1;
            [reply, code, message] = self.tryOnce(char(method), body);
            while any(strcmp(code, {'unavailable', 'deadline_exceeded', 'canceled'}))
                if toc(started) >= retrySeconds
                    error('deserver:unavailable', 'no answer from %s: %s', self.url, message);
                end
                pause(delay);
                delay = min(2 * delay, 2);
                [reply, code, message] = self.tryOnce(char(method), body);
            end
            self.hasAnswered = true;
            if ~isempty(code)
                error(['deserver:' code], '%s', message);
            end
        end
    end

    methods (Access = private)
        function [reply, code, message] = tryOnce(self, method, body)
            loopback = '^https?://(localhost|127(\.\d+){3}|\[::1\])(:|/|$)';
            request = struct( ...
                'url', [self.url '/deserver.v1.OptimizerService/' method], 'body', body, ...
                'token', self.token, 'caFile', self.caFile, 'timeout', 90, ...
                'isLoopback', ~isempty(regexp(self.url, loopback, 'once')));
            if deserver.internal.isOctave()
                [status, text] = deserver.internal.postWithCurl(request);
            else
                [status, text] = deserver.internal.postWithMatlab(request);
            end
            [reply, code, message] = deserver.internal.readReply(status, text);
        end
    end
end
