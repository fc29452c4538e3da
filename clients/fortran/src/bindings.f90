! What the wrappers of the C library share: text, and errors.
module deserver_bindings
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: error_unit
  implicit none

  interface
    subroutine clear_error() bind(c, name="deserver_clear_error")
    end subroutine
    type(c_ptr) function c_error() bind(c, name="deserver_error")
      import
    end function
    type(c_ptr) function c_error_code() bind(c, name="deserver_error_code")
      import
    end function
    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  pure function to_c(text) result(terminated)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: terminated
    terminated = trim(text) // c_null_char
  end function

  integer function length_of(address)
    type(c_ptr), intent(in) :: address
    length_of = 0
    if (c_associated(address)) length_of = int(c_strlen(address))
  end function

  ! Copies the C text at an address. A null pointer gives "".
  subroutine from_c(address, text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: characters(:)
    integer :: length
    length = length_of(address)
    allocate (character(length) :: text)
    if (length == 0) return
    call c_f_pointer(address, characters, [length])
    text = transfer(characters, text)
  end subroutine

  ! Why this thread's last call failed, or "" if it did not.
  function deserver_error() result(message)
    character(:), allocatable :: message
    call from_c(c_error(), message)
  end function

  ! Its code in the protocol, such as "not_found", or "".
  function deserver_error_code() result(code)
    character(:), allocatable :: code
    call from_c(c_error_code(), code)
  end function

  logical function has_failed()
    has_failed = c_associated(c_error())
  end function

  ! Passes the last call's error on in stat, or else stops the program.
  subroutine conclude(stat)
    integer, intent(out), optional :: stat
    if (present(stat)) then
      stat = merge(1, 0, has_failed())
    else if (has_failed()) then
      call halt(deserver_error())
    end if
  end subroutine

  subroutine halt(message)
    character(*), intent(in) :: message
    write (error_unit, "(2a)") "deserver: ", message
    stop 1
  end subroutine

end module
