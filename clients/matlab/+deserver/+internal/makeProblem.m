function problem = makeProblem(session)
%MAKEPROBLEM One numbered version of a session's problem. The number is 0 on an older server.
spec = session.spec;
for field = {'objectives', 'observations', 'cases'}
    if ~isfield(spec, field{1})
        spec.(field{1}) = cell(1, 0);
    end
end
problem = struct('number', 0, 'spec', spec);
if isfield(session, 'problemNumber')
    problem.number = session.problemNumber;
end
problem.names = cellfun(@(each) matlab.lang.makeValidName(each.name), spec.variables, ...
    'UniformOutput', false);
% What the numbers that go by position stand for. Equal cells mean the same.
problem.x = each(spec.variables, {'name', 'choice'});
problem.objectives = each(spec.objectives, {'name'});
problem.constraints = [{spec.constraints}, each({spec.metadata}, {'deserver_limits'})];
problem.predictions = each(spec.observations, {'name', 'at'});
end

function parts = each(messages, fields)
parts = cellfun(@(message) rmfield(message, setdiff(fieldnames(message), fields)), messages, ...
    'UniformOutput', false);
end
