function [status, text] = postWithCurl(request)
%POSTWITHCURL One HTTP POST under Octave, whose webwrite cannot send JSON.
%   With no response, STATUS is 0 and TEXT says why.
if isempty(file_in_path(getenv('PATH'), {'curl', 'curl.exe'}))
    error('deserver:unimplemented', 'under Octave, deserver needs curl on the PATH');
end
[file, bodyPath, problem] = mkstemp(fullfile(tempdir(), 'deserver-XXXXXX'));
if file < 0
    error('deserver:internal', 'cannot write in %s: %s', tempdir(), problem);
end
removal = onCleanup(@() unlink(bodyPath));
fwrite(file, request.body);
fclose(file);

settings = {'url', request.url, 'data-binary', ['@', bodyPath], ...
    'header', 'Content-Type: application/json', 'header', 'Expect:', ...
    'connect-timeout', '10', 'max-time', num2str(request.timeout), ...
    'write-out', '%{http_code}', 'stderr', '-'};
if ~isempty(request.token)
    settings = [settings, {'header', ['Authorization: Bearer ', request.token]}];
end
if ~isempty(request.caFile)
    settings = [settings, {'cacert', tilde_expand(request.caFile)}];
end
if request.isLoopback
    settings = [settings, {'noproxy', '*'}];
end
[succeeded, output] = curl(settings);
if succeeded
    status = str2double(output(end - 2:end));
    text = output(1:end - 3);
else
    status = 0;
    text = strtrim(regexp(output, 'curl: [^\n]*', 'match', 'once'));
end
end

function [succeeded, output] = curl(settings)
% No shell sees the settings, and no list of processes shows the token.
flags = {'--disable', '--silent', '--show-error', '--globoff', '--config', '-'};
[toCurl, fromCurl, pid] = popen2('curl', flags, true);
closing = onCleanup(@() fclose(fromCurl));
settings = strrep(strrep(settings, '\', '\\'), '"', '\"');
fprintf(toCurl, '%s = "%s"\n', settings{:});
fclose(toCurl);
output = fread(fromCurl, [1, Inf], 'char=>char');
[~, exitStatus] = waitpid(pid);
succeeded = exitStatus == 0;
end
