! A client for deserver: create a session, ask for candidates, tell their results.
!
! It wraps the C library, whose header deserver.h says what each call does. Reals are of double
! precision, and trailing blanks of text are ignored. After an error, a call that was given `stat`
! sets it to 1, and deserver_error() says why. Without `stat` the program says why and stops.
module deserver
  use deserver_bindings, only: deserver_error, deserver_error_code
  use deserver_candidates, only: deserver_candidate, deserver_tell_all
  use deserver_replies, only: deserver_reply
  use deserver_sessions, only: deserver_options, deserver_session
  use deserver_specs, only: deserver_spec
  implicit none
end module
