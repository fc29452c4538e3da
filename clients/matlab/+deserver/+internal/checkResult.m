function checkResult(run, result, isByName)
%CHECKRESULT Refuses a result that may be of another run than was wanted, or would be misread.
%   ISBYNAME says whether its objectives and predictions were given by name.
revised = ' revised since this program joined. ';
byName = 'Tell outputs by name, or join again once the program suits that';
useParams = 'Use session.params, or run(f, ''params'', true)';
isRevised = @(part) ~isequal(run.problem.(part), run.known.(part));
isInX = isempty(run.label.caseName) ...
    && all(ismember(fieldnames(run.label.scattered), run.problem.names));
if ~run.paramsRead && ~isInX
    why = ['it has a case or scattered inputs, which x lacks. ', useParams];
elseif ~run.paramsRead && isRevised('x')
    why = ['the variables were', revised, useParams];
elseif ~isByName && isRevised('objectives')
    why = ['the objective was', revised, byName];
elseif ~isempty(result.constraints) && isRevised('constraints')
    why = ['the limits were', revised, byName];
elseif ~isByName && isRevised('predictions')
    why = ['the observations were', revised, byName];
else
    return
end
error('deserver:failed_precondition', 'the result of candidate %d is not told: %s', result.id, why);
end
