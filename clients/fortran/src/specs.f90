! What to optimize, and how. A spec's mistakes are reported by the call that sends it.
module deserver_specs
  use deserver_bindings
  use deserver_c_specs
  implicit none
  private
  public :: handle_of

  type, public :: deserver_spec
    private
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: settings, option, rule, json, with_json, was, free
    procedure :: real => add_real, integer => add_integer, ordered, choice
    procedure :: minimize, maximize, at_least, at_most, between, equal_to, observations, only_in
    procedure :: case => add_case
    generic :: with => with_number, with_text
    procedure, private :: with_number, with_text
  end type

contains

  ! The C library's spec, which is made at first use.
  type(c_ptr) function handle_of(self)
    class(deserver_spec), intent(inout) :: self
    if (.not. c_associated(self%handle)) self%handle = deserver_spec_new()
    handle_of = self%handle
  end function

  ! Empties the spec, which can then be used again.
  subroutine free(self)
    class(deserver_spec), intent(inout) :: self
    call deserver_spec_free(self%handle)
    self%handle = c_null_ptr
  end subroutine

  ! A new session needs max_evaluations, its budget.
  subroutine settings(self, max_evaluations, algorithm, seed)
    class(deserver_spec), intent(inout) :: self
    integer, intent(in), optional :: max_evaluations, seed
    character(*), intent(in), optional :: algorithm
    if (present(max_evaluations)) then
      call deserver_max_evaluations(handle_of(self), int(max_evaluations, c_int))
    end if
    if (present(algorithm)) call deserver_algorithm(handle_of(self), to_c(algorithm))
    if (present(seed)) call deserver_seed(handle_of(self), int(seed, c_long_long))
  end subroutine

  subroutine option(self, name, text)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name, text
    call deserver_option(handle_of(self), to_c(name), to_c(text))
  end subroutine

  subroutine rule(self, formula)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: formula
    call deserver_rule(handle_of(self), to_c(formula))
  end subroutine

  ! Sets any fields of the protocol's Spec from a JSON object.
  subroutine json(self, fields)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: fields
    call deserver_spec_json(handle_of(self), to_c(fields))
  end subroutine

  ! The same for the part that was added last.
  subroutine with_json(self, fields)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: fields
    call deserver_with_json(handle_of(self), to_c(fields))
  end subroutine

  ! For revise: the value, as text, that a new variable had in the earlier runs.
  subroutine was(self, name, text)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name, text
    call deserver_was(handle_of(self), to_c(name), to_c(text))
  end subroutine

  subroutine add_real(self, name, low, high, log, step, when)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: low, high
    logical, intent(in), optional :: log
    real(c_double), intent(in), optional :: step
    character(*), intent(in), optional :: when
    call deserver_real(handle_of(self), to_c(name), low, high)
    if (present(step)) call deserver_with_step(self%handle, step)
    call finish_variable(self, when, log)
  end subroutine

  subroutine add_integer(self, name, low, high, log, step, when)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: low, high
    logical, intent(in), optional :: log
    integer, intent(in), optional :: step
    character(*), intent(in), optional :: when
    call deserver_integer(handle_of(self), to_c(name), int(low, c_long_long), &
                          int(high, c_long_long))
    if (present(step)) call deserver_with_step(self%handle, real(step, c_double))
    call finish_variable(self, when, log)
  end subroutine

  subroutine ordered(self, name, values, when)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: values(:)
    character(*), intent(in), optional :: when
    call deserver_ordered(handle_of(self), to_c(name), values, size(values, kind=c_size_t))
    call finish_variable(self, when)
  end subroutine

  subroutine choice(self, name, labels, when)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name, labels(:)
    character(*), intent(in), optional :: when
    character(kind=c_char), target :: terminated(len(labels) + 1, size(labels))
    type(c_ptr) :: addresses(size(labels))
    integer :: at
    do at = 1, size(labels)
      terminated(:len_trim(labels(at)) + 1, at) = transfer(to_c(labels(at)), [c_null_char])
      addresses(at) = c_loc(terminated(1, at))
    end do
    call deserver_choice(handle_of(self), to_c(name), addresses, size(labels, kind=c_size_t))
    call finish_variable(self, when)
  end subroutine

  subroutine finish_variable(self, when, log)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in), optional :: when
    logical, intent(in), optional :: log
    if (present(when)) call deserver_when(self%handle, to_c(when))
    if (.not. present(log)) return
    if (log) call deserver_with_log_scale(self%handle)
  end subroutine

  ! With cases, over is "worst" (the default), "mean" or "sum".
  subroutine minimize(self, name, over)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    character(*), intent(in), optional :: over
    call deserver_minimize(handle_of(self), to_c(name))
    if (present(over)) call deserver_over(self%handle, to_c(over))
  end subroutine

  subroutine maximize(self, name, over)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    character(*), intent(in), optional :: over
    call deserver_maximize(handle_of(self), to_c(name))
    if (present(over)) call deserver_over(self%handle, to_c(over))
  end subroutine

  subroutine at_least(self, name, min)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: min
    call deserver_at_least(handle_of(self), to_c(name), min)
  end subroutine

  subroutine at_most(self, name, max)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: max
    call deserver_at_most(handle_of(self), to_c(name), max)
  end subroutine

  subroutine between(self, name, min, max)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: min, max
    call deserver_between(handle_of(self), to_c(name), min, max)
  end subroutine

  subroutine equal_to(self, name, value, tolerance)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value, tolerance
    call deserver_equal_to(handle_of(self), to_c(name), value, tolerance)
  end subroutine

  ! Sigma has one number, or one for each value.
  subroutine observations(self, name, values, sigma)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: values(:)
    real(c_double), intent(in), optional :: sigma(:)
    call deserver_observations(handle_of(self), to_c(name), values, size(values, kind=c_size_t))
    if (present(sigma)) call deserver_with_sigma(self%handle, sigma, size(sigma, kind=c_size_t))
  end subroutine

  ! The last objective, limit or series is for this case alone. Call it again to add another.
  subroutine only_in(self, case_name)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: case_name
    call deserver_only_in(handle_of(self), to_c(case_name))
  end subroutine

  ! Adds a case. Calls of `with` then give it its values.
  subroutine add_case(self, name)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    call deserver_case(handle_of(self), to_c(name))
  end subroutine

  subroutine with_number(self, name, number)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: number
    call deserver_with_number(handle_of(self), to_c(name), number)
  end subroutine

  subroutine with_text(self, name, text)
    class(deserver_spec), intent(inout) :: self
    character(*), intent(in) :: name, text
    call deserver_with_text(handle_of(self), to_c(name), to_c(text))
  end subroutine

end module
