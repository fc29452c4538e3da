function scatter = Scatter(name, varargin)
%SCATTER How an input varies from part to part.
%   A variable takes one of 'percent', 'within' and 'sd'. Any other input takes 'mean' and one of
%   those, or 'low' and 'high'.
scatter = deserver.internal.givenOptions(varargin, ...
    {'percent', 'within', 'sd', 'mean', 'low', 'high'});
scatter.name = char(name);
end
