function name = nameOfProcess()
%NAMEOFPROCESS A name for this worker that no other has.
if deserver.internal.isOctave()
    name = sprintf('matlab@%s:%d', gethostname(), getpid());
else
    [~, host] = system('hostname');
    name = sprintf('matlab@%s:%d', strtrim(host), feature('getpid'));
end
end
