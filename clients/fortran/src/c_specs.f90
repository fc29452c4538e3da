! The C library's functions for a spec.
!
! Each has an interface body of its own. Given a shared abstract interface, gfortran 12 passes value
! arguments by reference from the second call on.
module deserver_c_specs
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    type(c_ptr) function deserver_spec_new() bind(c)
      import
    end function
    subroutine deserver_spec_free(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine deserver_with_log_scale(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine deserver_algorithm(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_rule(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_spec_json(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_minimize(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_maximize(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_case(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_when(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_over(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_only_in(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_with_json(handle, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: text(*)
    end subroutine
    subroutine deserver_with_step(handle, number) bind(c)
      import
      type(c_ptr), value :: handle
      real(c_double), value :: number
    end subroutine
    subroutine deserver_with_sigma(handle, numbers, count) bind(c)
      import
      type(c_ptr), value :: handle
      real(c_double), intent(in) :: numbers(*)
      integer(c_size_t), value :: count
    end subroutine
    subroutine deserver_option(handle, name, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*), text(*)
    end subroutine
    subroutine deserver_was(handle, name, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*), text(*)
    end subroutine
    subroutine deserver_with_text(handle, name, text) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*), text(*)
    end subroutine
    subroutine deserver_at_least(handle, name, number) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: number
    end subroutine
    subroutine deserver_at_most(handle, name, number) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: number
    end subroutine
    subroutine deserver_with_number(handle, name, number) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: number
    end subroutine
    subroutine deserver_real(handle, name, first, second) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: first, second
    end subroutine
    subroutine deserver_between(handle, name, first, second) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: first, second
    end subroutine
    subroutine deserver_equal_to(handle, name, first, second) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: first, second
    end subroutine
    subroutine deserver_ordered(handle, name, numbers, count) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(in) :: numbers(*)
      integer(c_size_t), value :: count
    end subroutine
    subroutine deserver_observations(handle, name, numbers, count) bind(c)
      import
      type(c_ptr), value :: handle
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(in) :: numbers(*)
      integer(c_size_t), value :: count
    end subroutine
    subroutine deserver_max_evaluations(spec, count) bind(c)
      import
      type(c_ptr), value :: spec
      integer(c_int), value :: count
    end subroutine
    subroutine deserver_seed(spec, seed) bind(c)
      import
      type(c_ptr), value :: spec
      integer(c_long_long), value :: seed
    end subroutine
    subroutine deserver_integer(spec, name, low, high) bind(c)
      import
      type(c_ptr), value :: spec
      character(kind=c_char), intent(in) :: name(*)
      integer(c_long_long), value :: low, high
    end subroutine
    subroutine deserver_choice(spec, name, labels, count) bind(c)
      import
      type(c_ptr), value :: spec
      character(kind=c_char), intent(in) :: name(*)
      type(c_ptr), intent(in) :: labels(*)
      integer(c_size_t), value :: count
    end subroutine
  end interface

end module
