function [status, text] = postWithMatlab(request)
%POSTWITHMATLAB One HTTP POST under MATLAB, whose webwrite hides the body of an error.
%   With no response, STATUS is 0 and TEXT says why.
headers = matlab.net.http.HeaderField('Content-Type', 'application/json');
if ~isempty(request.token)
    headers(2) = matlab.net.http.field.GenericField('Authorization', ['Bearer ', request.token]);
end
% A payload is sent as it is, whereas data would be encoded as JSON a second time.
body = matlab.net.http.MessageBody();
body.Payload = unicode2native(request.body, 'UTF-8');
message = matlab.net.http.RequestMessage('POST', headers, body);
options = matlab.net.http.HTTPOptions('ConnectTimeout', 10, ...
    'ResponseTimeout', request.timeout, 'DataTimeout', request.timeout, ...
    'ConvertResponse', false, 'SavePayload', true, 'Authenticate', false, ...
    'UseProxy', ~request.isLoopback);
if ~isempty(request.caFile)
    options.CertificateFilename = request.caFile;
end
try
    response = message.send(request.url, options);
catch problem
    status = 0;
    text = problem.message;
    return
end
status = double(response.StatusCode);
text = '';
if ~isempty(response.Body) && ~isempty(response.Body.Payload)
    text = native2unicode(response.Body.Payload(:)', 'UTF-8');
end
end
