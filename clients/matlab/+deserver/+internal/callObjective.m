function returned = callObjective(objective, inputs, count)
%CALLOBJECTIVE A cell of COUNT results, or of one struct from a function that has no second.
%   NARGOUT cannot tell the two apart for an anonymous function.
returned = cell(1, count);
try
    [returned{:}] = objective(inputs{:});
catch problem
    tooMany = 'TooManyOutputs|maxlhs|too many outputs|some elements undefined';
    if count == 1 || isempty(regexp([problem.identifier, problem.message], tooMany, 'once'))
        rethrow(problem);
    end
    returned = {objective(inputs{:})};
    if isnumeric(returned{1})
        rethrow(problem);
    end
end
end
