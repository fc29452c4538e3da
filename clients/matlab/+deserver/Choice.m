function variable = Choice(name, labels)
%CHOICE One of some unordered labels, such as {'air', 'ferrite'}.
%   A candidate holds the label's index from 0, so the label is labels{x(i) + 1}.
variable = struct('name', char(name), 'choice', struct('labels', {cellstr(labels)}));
end
