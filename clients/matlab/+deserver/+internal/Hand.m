classdef Hand < handle
    %HAND The candidates that a session has in hand, and the problems that they follow.

    properties
        % The latest problem, and the one that the program joined or made.
        latest
        known
    end

    properties (SetAccess = private)
        ids = zeros(1, 0)
        runs = cell(1, 0)
    end

    methods
        function self = Hand(problem)
            self.latest = problem;
            self.known = problem;
        end

        function candidates = take(self, offered, lease)
            %TAKE Takes on candidates of the latest problem, and returns their ids and points.
            %   It leaves out an id that is in hand for another run, as after the server went back
            %   in time: their results could not be told apart.
            candidates = struct('id', cell(1, 0), 'x', cell(1, 0));
            for each = offered
                [id, x] = deal(each{1}.id, each{1}.x);
                [run, isHeld] = self.find(id);
                if isHeld && ~(isequal(run.x, x) && run.problem.number == self.latest.number)
                    continue
                end
                [run.x, run.lease] = deal(x, lease);
                if isfield(each{1}, 'label')
                    run.label = each{1}.label;
                end
                self.keep(id, run);
                for k = find(isfield(run.label.scattered, run.problem.names))
                    x(k) = run.label.scattered.(run.problem.names{k});
                end
                candidates(end + 1) = struct('id', id, 'x', x); %#ok<AGROW>
            end
        end

        function [run, isHeld] = find(self, id)
            %FIND A candidate that is not in hand gets the latest problem, and no lease.
            isHeld = any(self.ids == id);
            if isHeld
                run = self.runs{self.ids == id};
            else
                label = struct('caseName', '', 'purpose', '', 'scattered', struct());
                run = struct('x', [], 'lease', '', 'label', label, 'paramsRead', false, ...
                    'problem', self.latest, 'known', self.known);
            end
        end

        function [params, caseName] = params(self, id)
            [run, isHeld] = self.find(id);
            if ~isHeld
                error('deserver:invalid_argument', 'candidate %d is not in hand', id);
            end
            run.paramsRead = true;
            self.keep(id, run);
            [params, caseName] = deserver.internal.makeParams(run);
        end

        function points = asPoints(self, results)
            %ASPOINTS The results with their points and cases, for AddPoints.
            points = cell(1, 0);
            for each = results
                run = self.find(each{1}.id);
                point = rmfield(each{1}, {'id', 'lease'});
                if ~isfield(point, 'x')
                    point.x = run.x;
                end
                if ~isempty(run.label.caseName)
                    point.label = struct('caseName', run.label.caseName);
                end
                % A run with a purpose or scatter is not that of its point, so it cannot be added.
                if isempty(run.label.purpose) && isempty(fieldnames(run.label.scattered))
                    points{end + 1} = point; %#ok<AGROW>
                end
            end
        end

        function forget(self, ids)
            isKept = ~ismember(self.ids, ids);
            self.ids = self.ids(isKept);
            self.runs = self.runs(isKept);
        end
    end

    methods (Access = private)
        function keep(self, id, run)
            at = find([self.ids == id, true], 1);
            self.ids(at) = id;
            self.runs{at} = run;
        end
    end
end
