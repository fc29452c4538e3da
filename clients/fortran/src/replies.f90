! A message of the protocol, read by a path of JSON names and indices from 0, such as "best/x/0".
module deserver_replies
  use deserver_bindings
  use deserver_c_sessions
  implicit none
  private
  public :: reply_at

  ! What is not there gives NaN, "" or 0. True is the number 1.
  type, public :: deserver_reply
    private
    type(c_ptr) :: handle = c_null_ptr
    logical :: is_item = .false.
  contains
    procedure :: number, numbers, text, count => size_of, item, free
  end type

contains

  ! The outcome of a call that returned this address.
  type(deserver_reply) function reply_at(address, stat)
    type(c_ptr), intent(in) :: address
    integer, intent(out), optional :: stat
    reply_at%handle = address
    call conclude(stat)
  end function

  real(c_double) function number(self, path)
    class(deserver_reply), intent(in) :: self
    character(*), intent(in) :: path
    number = deserver_get_number(self%handle, to_c(path))
  end function

  ! A list of numbers.
  function numbers(self, path)
    class(deserver_reply), intent(in) :: self
    character(*), intent(in) :: path
    real(c_double), allocatable :: numbers(:)
    integer :: at
    numbers = [(number(self%item(path, at), ""), at = 1, self%count(path))]
  end function

  function text(self, path)
    class(deserver_reply), intent(in) :: self
    character(*), intent(in) :: path
    character(:), allocatable :: text
    call from_c(deserver_get_text(self%handle, to_c(path)), text)
  end function

  ! The size of a list or an object.
  integer function size_of(self, path)
    class(deserver_reply), intent(in) :: self
    character(*), intent(in) :: path
    size_of = int(deserver_get_count(self%handle, to_c(path)))
  end function

  ! An item of a list, counted from 1. It lasts as long as the reply.
  type(deserver_reply) function item(self, path, position)
    class(deserver_reply), intent(in) :: self
    character(*), intent(in) :: path
    integer, intent(in) :: position
    item%handle = deserver_get_item(self%handle, to_c(path), int(position - 1, c_size_t))
    item%is_item = .true.
  end function

  subroutine free(self)
    class(deserver_reply), intent(inout) :: self
    if (.not. self%is_item) call deserver_reply_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

end module
