! The C library's functions for sessions, candidates and replies.
!
! Each has an interface body of its own. Given a shared abstract interface, gfortran 12 passes value
! arguments by reference from the second call on.
module deserver_c_sessions
  use, intrinsic :: iso_c_binding
  implicit none

  type, bind(c) :: c_options
    type(c_ptr) :: token, ca_file, worker
    real(c_double) :: retry_seconds
    type(c_ptr) :: language
  end type

  interface
    subroutine deserver_close(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    integer(c_int) function deserver_done(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    type(c_ptr) function deserver_next(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    type(c_ptr) function deserver_status(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    type(c_ptr) function deserver_progress(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    type(c_ptr) function deserver_front(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    type(c_ptr) function deserver_retract_worker(handle, name) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
    end function
    type(c_ptr) function deserver_create(url, name, spec, options) bind(c)
      import
      character(kind=c_char), intent(in) :: url(*), name(*)
      type(c_ptr), value :: spec
      type(c_options), intent(in) :: options
    end function
    type(c_ptr) function deserver_join(url, name, options) bind(c)
      import
      character(kind=c_char), intent(in) :: url(*), name(*)
      type(c_options), intent(in) :: options
    end function
    integer(c_int) function deserver_ask(session, candidates, count, wait_seconds) bind(c)
      import
      type(c_ptr), value :: session
      type(c_ptr), intent(out) :: candidates(*)
      integer(c_int), value :: count
      real(c_double), value :: wait_seconds
    end function
    type(c_ptr) function deserver_revise(session, spec) bind(c)
      import
      type(c_ptr), value :: session, spec
    end function
    type(c_ptr) function deserver_retract(session, ids, count) bind(c)
      import
      type(c_ptr), value :: session
      integer(c_int), intent(in) :: ids(*)
      integer(c_size_t), value :: count
    end function
    type(c_ptr) function deserver_call(session, method, json) bind(c)
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: method(*), json(*)
    end function
    integer(c_int) function deserver_id(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    integer(c_int) function deserver_release(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    type(c_ptr) function deserver_case_name(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end function
    real(c_double) function deserver_number(handle, name) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
    end function
    type(c_ptr) function deserver_text(handle, name) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
    end function
    subroutine deserver_clear_result(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine deserver_set_value(handle, number) bind(c)
      import
      type(c_ptr), value :: handle
      real(c_double), value :: number
    end subroutine
    subroutine deserver_set_failure(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_set_constraints(handle, numbers, count) bind(c)
      import
      type(c_ptr), value :: handle
      real(c_double), intent(in) :: numbers(*)
      integer(c_size_t), value :: count
    end subroutine
    subroutine deserver_set_x(handle, numbers, count) bind(c)
      import
      type(c_ptr), value :: handle
      real(c_double), intent(in) :: numbers(*)
      integer(c_size_t), value :: count
    end subroutine
    subroutine deserver_set_metadata(handle, name, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*), text(*)
    end subroutine
    subroutine deserver_set_output(handle, name, number) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: number
    end subroutine
    type(c_ptr) function deserver_x(candidate, count) bind(c)
      import
      type(c_ptr), value :: candidate
      integer(c_size_t), intent(out) :: count
    end function
    subroutine deserver_set_predictions(candidate, series, numbers, count) bind(c)
      import
      type(c_ptr), value :: candidate, series
      real(c_double), intent(in) :: numbers(*)
      integer(c_size_t), value :: count
    end subroutine
    integer(c_int) function c_tell_all(candidates, count) bind(c, name="deserver_tell_all")
      import
      type(c_ptr), intent(in) :: candidates(*)
      integer(c_int), value :: count
    end function
    subroutine deserver_reply_free(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    real(c_double) function deserver_get_number(handle, name) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
    end function
    type(c_ptr) function deserver_get_text(handle, name) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
    end function
    integer(c_size_t) function deserver_get_count(reply, path) bind(c)
      import
      type(c_ptr), value :: reply
      character(kind=c_char), intent(in) :: path(*)
    end function
    type(c_ptr) function deserver_get_item(reply, path, index) bind(c)
      import
      type(c_ptr), value :: reply
      character(kind=c_char), intent(in) :: path(*)
      integer(c_size_t), value :: index
    end function
  end interface

end module
