function id = newRequestId()
%NEWREQUESTID An id that no other worker uses.
%   RAND would disturb the caller's stream, and gives the same numbers in every new MATLAB.
[~, name] = fileparts(tempname());
id = sprintf('%s-%.0f', name, now() * 86400e3);
end
