function answer = isOctave()
%ISOCTAVE Whether this is Octave, and not MATLAB.
answer = exist('OCTAVE_VERSION', 'builtin') > 0;
end
