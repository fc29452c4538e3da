! A candidate: one run to make, and its result.
module deserver_candidates
  use deserver_bindings
  use deserver_c_sessions
  implicit none
  private
  public :: candidate_at, deserver_tell_all

  ! It is in hand until it is told or released. After that, no copy of it may be used.
  type, public :: deserver_candidate
    private
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: id, number, text, case_name, x
    procedure :: set_value, set_output, set_constraints, set_predictions, set_failure
    procedure :: set_metadata, set_x, clear_result, tell, release
  end type

contains

  elemental type(deserver_candidate) function candidate_at(address)
    type(c_ptr), intent(in) :: address
    candidate_at%handle = address
  end function

  type(c_ptr) function in_hand(self)
    class(deserver_candidate), intent(in) :: self
    if (.not. c_associated(self%handle)) call halt("the candidate is not in hand")
    in_hand = self%handle
  end function

  ! As conclude, but a program that is to stop first gives its candidates back.
  subroutine conclude_for(candidates, stat)
    type(c_ptr), intent(in) :: candidates(:)
    integer, intent(out), optional :: stat
    character(:), allocatable :: message
    integer :: at
    if (present(stat)) stat = merge(1, 0, has_failed())
    if (present(stat) .or. .not. has_failed()) return
    message = deserver_error()
    if (deserver_error_code() /= "unavailable") then
      do at = 1, size(candidates)
        if (deserver_release(candidates(at)) /= 0) exit
      end do
    end if
    call halt(message)
  end subroutine

  integer function id(self)
    class(deserver_candidate), intent(in) :: self
    id = deserver_id(in_hand(self))
  end function

  ! A param by name: a variable, a value of the candidate's case, or a scattered value.
  real(c_double) function number(self, name, stat)
    class(deserver_candidate), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(out), optional :: stat
    call clear_error()
    number = deserver_number(in_hand(self), to_c(name))
    call conclude_for([self%handle], stat)
  end function

  ! The same for a choice, or a case's text.
  function text(self, name, stat)
    class(deserver_candidate), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(out), optional :: stat
    character(:), allocatable :: text
    call clear_error()
    call from_c(deserver_text(in_hand(self), to_c(name)), text)
    call conclude_for([self%handle], stat)
  end function

  function case_name(self)
    class(deserver_candidate), intent(in) :: self
    character(:), allocatable :: case_name
    call from_c(deserver_case_name(in_hand(self)), case_name)
  end function

  ! The variables alone, in the spec's order. A choice is its index from 0.
  function x(self)
    class(deserver_candidate), intent(in) :: self
    real(c_double), allocatable :: x(:)
    real(c_double), pointer :: own(:)
    integer(c_size_t) :: count
    type(c_ptr) :: address
    address = deserver_x(in_hand(self), count)
    call c_f_pointer(address, own, [count])
    x = own
  end function

  subroutine set_value(self, value)
    class(deserver_candidate), intent(inout) :: self
    real(c_double), intent(in) :: value
    call deserver_set_value(in_hand(self), value)
  end subroutine

  subroutine set_output(self, name, number)
    class(deserver_candidate), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: number
    call deserver_set_output(in_hand(self), to_c(name), number)
  end subroutine

  subroutine set_constraints(self, numbers)
    class(deserver_candidate), intent(inout) :: self
    real(c_double), intent(in) :: numbers(:)
    call deserver_set_constraints(in_hand(self), numbers, size(numbers, kind=c_size_t))
  end subroutine

  ! Those of the named series, or else of every series of the candidate's case in turn.
  subroutine set_predictions(self, numbers, series)
    class(deserver_candidate), intent(inout) :: self
    real(c_double), intent(in) :: numbers(:)
    character(*), intent(in), optional :: series
    character(kind=c_char), allocatable, target :: name(:)
    type(c_ptr) :: address
    address = c_null_ptr
    if (present(series)) then
      allocate (name(len_trim(series) + 1))
      name(:) = transfer(to_c(series), [c_null_char])
      address = c_loc(name)
    end if
    call deserver_set_predictions(in_hand(self), address, numbers, size(numbers, kind=c_size_t))
  end subroutine

  subroutine set_failure(self, reason)
    class(deserver_candidate), intent(inout) :: self
    character(*), intent(in) :: reason
    call deserver_set_failure(in_hand(self), to_c(reason))
  end subroutine

  subroutine set_metadata(self, key, text)
    class(deserver_candidate), intent(inout) :: self
    character(*), intent(in) :: key, text
    call deserver_set_metadata(in_hand(self), to_c(key), to_c(text))
  end subroutine

  subroutine set_x(self, x)
    class(deserver_candidate), intent(inout) :: self
    real(c_double), intent(in) :: x(:)
    call deserver_set_x(in_hand(self), x, size(x, kind=c_size_t))
  end subroutine

  subroutine clear_result(self)
    class(deserver_candidate), intent(inout) :: self
    call deserver_clear_result(in_hand(self))
  end subroutine

  ! Records what was set, and the value if it is given. After an error it is still in hand.
  subroutine tell(self, value, stat)
    class(deserver_candidate), intent(inout) :: self
    real(c_double), intent(in), optional :: value
    integer, intent(out), optional :: stat
    if (present(value)) call self%set_value(value)
    if (c_tell_all([in_hand(self)], 1_c_int) == 0) self%handle = c_null_ptr
    call conclude_for([self%handle], stat)
  end subroutine

  ! Records the results of several candidates of one session in one call.
  subroutine deserver_tell_all(candidates, stat)
    type(deserver_candidate), intent(inout) :: candidates(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: handles(size(candidates))
    integer :: at
    do at = 1, size(candidates)
      handles(at) = in_hand(candidates(at))
    end do
    if (c_tell_all(handles, size(handles, kind=c_int)) == 0) candidates = deserver_candidate()
    call conclude_for(handles, stat)
  end subroutine

  subroutine release(self, stat)
    class(deserver_candidate), intent(inout) :: self
    integer, intent(out), optional :: stat
    integer(c_int) :: status
    status = deserver_release(in_hand(self))
    self%handle = c_null_ptr
    call conclude(stat)
  end subroutine

end module
