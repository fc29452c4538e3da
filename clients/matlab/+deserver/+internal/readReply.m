function [reply, code, message] = readReply(status, text)
%READREPLY The reply, or else the protocol's error code and message. STATUS 0 means no response.
reply = [];
code = '';
message = '';
if status == 0
    code = 'unavailable';
    message = text;
    return
end
try
    reply = deserver.internal.fromJson(text);
catch  % not JSON, so it is from a proxy or from another kind of server
end
if isfield(reply, 'code') && isfield(reply, 'message')
    code = reply.code;
    message = reply.message;
elseif status == 413
    code = 'resource_exhausted';
    message = 'a proxy refused the request as too large (HTTP 413): raise its limit, or send less';
elseif status ~= 200 || ~isstruct(reply)
    code = 'unknown';
    if any(status == [429, 502, 503, 504])
        code = 'unavailable';
    end
    message = sprintf('HTTP status %d, and not from deserver: %s', status, text(1:min(end, 200)));
end
end
