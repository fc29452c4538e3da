! One optimization on the server. A thread of the C library renews its candidates' leases.
module deserver_sessions
  use deserver_bindings
  use deserver_c_sessions
  use deserver_candidates, only: candidate_at, deserver_candidate
  use deserver_replies, only: deserver_reply, reply_at
  use deserver_specs, only: deserver_spec, handle_of
  implicit none
  private

  ! Blank or zero gives each default.
  type, public :: deserver_options
    character(4096) :: token = ""    ! by default, the environment's DESERVER_TOKEN
    character(4096) :: ca_file = ""  ! a PEM file of certificates to trust for https
    character(256) :: worker = ""    ! by default, "fortran@HOST:PID"
    real(c_double) :: retry_seconds = 0  ! how long a call keeps trying (600)
  end type

  type, public :: deserver_session
    private
    type(c_ptr) :: handle = c_null_ptr
  contains
    procedure :: create, join, close, next, ask, done
    procedure :: status, progress, front, revise, retract, retract_worker, call
  end type

contains

  ! Creates the session, or joins the one of that name if its spec means the same.
  subroutine create(self, url, name, spec, options, stat)
    class(deserver_session), intent(inout) :: self
    character(*), intent(in) :: url, name
    type(deserver_spec), intent(inout) :: spec
    type(deserver_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    call reopen(self, url, name, handle_of(spec), options)
    call conclude(stat)
  end subroutine

  subroutine join(self, url, name, options, stat)
    class(deserver_session), intent(inout) :: self
    character(*), intent(in) :: url, name
    type(deserver_options), intent(in), optional :: options
    integer, intent(out), optional :: stat
    call reopen(self, url, name, c_null_ptr, options)
    call conclude(stat)
  end subroutine

  subroutine reopen(self, url, name, spec, options)
    class(deserver_session), intent(inout) :: self
    character(*), intent(in) :: url, name
    type(c_ptr), intent(in) :: spec
    type(deserver_options), intent(in), optional :: options
    type(deserver_options) :: given
    character(len(given%token) + 1, c_char), target :: texts(4)
    type(c_options) :: converted
    call self%close()
    if (present(options)) given = options
    texts(1) = to_c(given%token)
    texts(2) = to_c(given%ca_file)
    texts(3) = to_c(given%worker)
    texts(4) = to_c("fortran")
    converted = c_options(c_loc(texts(1)), c_loc(texts(2)), c_loc(texts(3)), &
                          given%retry_seconds, c_loc(texts(4)))
    if (c_associated(spec)) then
      self%handle = deserver_create(to_c(url), to_c(name), spec, converted)
    else
      self%handle = deserver_join(to_c(url), to_c(name), converted)
    end if
  end subroutine

  ! Gives back the candidates in hand, which may not be used after that.
  subroutine close(self)
    class(deserver_session), intent(inout) :: self
    call deserver_close(self%handle)
    self%handle = c_null_ptr
  end subroutine

  type(c_ptr) function opened(self)
    class(deserver_session), intent(in) :: self
    if (.not. c_associated(self%handle)) call halt("the session is not open: create or join it")
    opened = self%handle
  end function

  ! Waits for a candidate. It is false once the session has finished, or after an error.
  logical function next(self, candidate, stat)
    class(deserver_session), intent(in) :: self
    type(deserver_candidate), intent(out) :: candidate
    integer, intent(out), optional :: stat
    type(c_ptr) :: address
    call clear_error()
    address = deserver_next(opened(self))
    candidate = candidate_at(address)
    next = c_associated(address)
    call conclude(stat)
  end function

  ! Up to count candidates. None if the session has finished, or none became ready within the wait.
  function ask(self, count, wait_seconds, stat) result(candidates)
    class(deserver_session), intent(in) :: self
    integer, intent(in) :: count
    real(c_double), intent(in) :: wait_seconds
    integer, intent(out), optional :: stat
    type(deserver_candidate), allocatable :: candidates(:)
    type(c_ptr) :: addresses(count)
    integer :: taken
    taken = deserver_ask(opened(self), addresses, int(count, c_int), wait_seconds)
    allocate (candidates(max(taken, 0)))
    candidates(:) = candidate_at(addresses(:size(candidates)))
    call conclude(stat)
  end function

  logical function done(self)
    class(deserver_session), intent(in) :: self
    done = deserver_done(opened(self)) /= 0
  end function

  type(deserver_reply) function status(self, stat)
    class(deserver_session), intent(in) :: self
    integer, intent(out), optional :: stat
    status = reply_at(deserver_status(opened(self)), stat)
  end function

  type(deserver_reply) function progress(self, stat)
    class(deserver_session), intent(in) :: self
    integer, intent(out), optional :: stat
    progress = reply_at(deserver_progress(opened(self)), stat)
  end function

  type(deserver_reply) function front(self, stat)
    class(deserver_session), intent(in) :: self
    integer, intent(out), optional :: stat
    front = reply_at(deserver_front(opened(self)), stat)
  end function

  ! Replaces the problem with this whole spec, and keeps the runs.
  type(deserver_reply) function revise(self, spec, stat)
    class(deserver_session), intent(in) :: self
    type(deserver_spec), intent(inout) :: spec
    integer, intent(out), optional :: stat
    revise = reply_at(deserver_revise(opened(self), handle_of(spec)), stat)
  end function

  type(deserver_reply) function retract(self, ids, stat)
    class(deserver_session), intent(in) :: self
    integer, intent(in) :: ids(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: address
    address = deserver_retract(opened(self), int(ids, c_int), size(ids, kind=c_size_t))
    retract = reply_at(address, stat)
  end function

  type(deserver_reply) function retract_worker(self, worker, stat)
    class(deserver_session), intent(in) :: self
    character(*), intent(in) :: worker
    integer, intent(out), optional :: stat
    retract_worker = reply_at(deserver_retract_worker(opened(self), to_c(worker)), stat)
  end function

  ! Makes any call of the protocol.
  type(deserver_reply) function call(self, method, json, stat)
    class(deserver_session), intent(in) :: self
    character(*), intent(in) :: method, json
    integer, intent(out), optional :: stat
    call = reply_at(deserver_call(opened(self), to_c(method), to_c(json)), stat)
  end function

end module
