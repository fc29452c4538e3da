! The Fortran client under the control of ../driver.py, which describes the commands.
program driver
  use, intrinsic :: ieee_arithmetic
  use, intrinsic :: iso_fortran_env
  use deserver
  implicit none
  character, parameter :: tab = achar(9)
  character(:), allocatable :: url, line, reply
  type(deserver_options) :: options
  type(deserver_session) :: session
  type(deserver_candidate) :: held(2000)  ! by id
  integer :: stat

  do
    call read_line()
    reply = ""
    stat = 0
    call obey(f(1))
    if (stat == 0) call say("ok" // reply)
    if (stat /= 0) then
      call say("error" // tab // deserver_error_code() // tab // &
               part(deserver_error(), 1, new_line("")))
    end if
  end do

contains

  subroutine say(text)
    character(*), intent(in) :: text
    write (output_unit, "(a)") text
    flush (output_unit)
  end subroutine

  subroutine read_line()
    character(65536) :: chunk
    integer :: status, length
    line = ""
    do
      read (input_unit, "(a)", advance="no", iostat=status, size=length) chunk
      if (is_iostat_end(status)) stop
      line = line // chunk(:length)
      if (is_iostat_eor(status)) return
    end do
  end subroutine

  function part(text, position, separator)
    character(*), intent(in) :: text, separator
    integer, intent(in) :: position
    character(:), allocatable :: part
    integer :: at, first
    first = 1
    do at = 2, position
      first = first + index(text(first:) // separator, separator)
    end do
    part = text(first:first + index(text(first:) // separator, separator) - 2)
  end function

  integer function parts_in(text)
    character(*), intent(in) :: text
    parts_in = 1 + count(transfer(text, ["a"]) == ",")
  end function

  function f(position)
    integer, intent(in) :: position
    character(:), allocatable :: f
    f = part(line, position, tab)
  end function

  function wholes(text)
    character(*), intent(in) :: text
    integer, allocatable :: wholes(:)
    allocate (wholes(parts_in(text)))
    read (text, *) wholes
  end function

  function doubles(text)
    character(*), intent(in) :: text
    real(real64), allocatable :: doubles(:)
    allocate (doubles((len(text) + 1) / 17))
    read (text, "(*(z16, :, 1x))") doubles
  end function

  function bytes(hex)
    character(*), intent(in) :: hex
    character(len(hex) / 2) :: bytes
    integer :: codes(len(hex) / 2)
    if (len(hex) > 0) read (hex, "(*(z2))") codes
    bytes = transfer(char(codes), bytes)
  end function

  subroutine show(id, numbers)
    integer, intent(in) :: id
    real(real64), intent(in) :: numbers(:)
    character(12 + 17 * size(numbers)) :: text
    write (text, "(i0, *(:, ',', z16.16))") id, numbers
    reply = reply // tab // trim(text)
  end subroutine

  subroutine show_wholes(numbers)
    integer, intent(in) :: numbers(:)
    integer :: at
    do at = 1, size(numbers)
      call show(numbers(at), [real(real64) ::])
    end do
  end subroutine

  ! Its x, or else the params of these names.
  subroutine show_candidate(c, names)
    type(deserver_candidate), intent(in) :: c
    character(*), intent(in) :: names
    real(real64), allocatable :: numbers(:)
    integer :: at
    if (names == "") call show(c%id(), c%x())
    if (names == "") return
    allocate (numbers(parts_in(names)))
    do at = 1, size(numbers)
      if (stat == 0) numbers(at) = c%number(part(names, at, ","), stat)
    end do
    call show(c%id(), numbers)
  end subroutine

  subroutine tell(c, first)
    type(deserver_candidate), intent(inout) :: c
    integer, intent(in) :: first
    real(real64), allocatable :: all(:)
    character(:), allocatable :: text
    integer :: at
    text = bytes(f(first + 2))
    allocate (all, source=doubles(f(first + 1)))
    call c%clear_result()
    select case (f(first))
    case ("failed", "throw")
      call c%set_failure(text)
    case ("predictions")
      if (text == "") call c%set_predictions(all)
      if (text /= "") call c%set_predictions(all, text)
    case ("value")
      call c%set_value(all(1))
      call c%set_constraints(all(2:))
      if (text /= "") call c%set_metadata("note", text)
    case default
      do at = 1, parts_in(text)
        call c%set_output(part(text, at, ","), all(at))
      end do
      if (f(first) == "beside") call c%set_value(all(2))
    end select
    if (f(first + 3) /= "") call c%set_x(doubles(f(first + 3)))
    call c%tell(stat=stat)
  end subroutine

  subroutine fill(spec, command)
    type(deserver_spec), intent(inout) :: spec
    character(*), intent(in) :: command
    real(real64), allocatable :: points(:)
    integer :: at
    if (command /= "create" .and. command /= "fixed") then
      call spec%settings(18, "de", seed=1)
      call spec%option("population", "6")
      call spec%json('{"schedule": "SCHEDULE_GENERATIONAL"}')
    end if
    select case (command)
    case ("create")
      call spec%json(f(3))
    case ("fixed")
      allocate (points, source=doubles(f(3)))
      do at = 1, size(points)
        call spec%real("", points(at), points(at))
      end do
      call spec%settings(1, "de")
    case ("beam")
      call spec%settings(algorithm="gde3")
      call spec%real("h1", 10d0, 60d0, step=0.5d0)
      call spec%integer("h2", 10, 60, step=5)
      call spec%ordered("bolt", [6d0, 8.5d0, 12d0])
      call spec%choice("rib", ["none ", "steel"], when="h1 > 30")
      call spec%real("web", 2d0, 10d0, when="rib == 'steel'")
      call spec%rule("h2 <= h1")
      call spec%minimize("mass")
      call spec%maximize("stiffness")
      call spec%at_most("stress", 250d0)
      call spec%at_least("life", 0d0)
      call spec%between("frequency", 5d0, 20d0)
      call spec%equal_to("gap", 8d0, 3d0)
    case ("fit")
      call spec%real("slope", 0d0, 5d0)
      call spec%observations("flow", [2d0, ieee_value(0d0, ieee_quiet_nan), 6d0], sigma=[0.5d0])
      call spec%observations("level", [1d0, 3d0])
      call spec%with_json('{"sigma": [1, 2]}')
    case ("design")
      call spec%real("width", -5d0, 5d0, log=.false.)
      call spec%real("gain", 1d-3, 1d3, log=.true.)
      call spec%integer("turns", 1, 40)
      call spec%integer("cells", 1, 1000, log=.true.)
      call spec%choice("core", ["air    ", "ferrite", "iron   "])
      call spec%json('{"constraints": ["mass"], "maxEvaluations": 30, "seed": 4000000000}')
    case ("loads", "revise")
      if (command == "revise") call spec%real("rib", 0d0, 4d0)
      if (command == "revise") call spec%was("rib", f(2))
      call spec%real("h", 10d0, 60d0)
      call spec%case("light")
      call spec%with("load", 3000d0)
      call spec%with("mesh", "coarse")
      call spec%case("heavy")
      call spec%with("load", 6000d0)
      call spec%with("mesh", "fine")
      call spec%minimize("cost", over="mean")
      call spec%at_most("stress", 250d0)
      call spec%only_in("heavy")
    end select
  end subroutine

  subroutine run(names)
    character(*), intent(in) :: names
    type(deserver_candidate) :: c
    type(deserver_reply) :: last
    do while (session%next(c, stat))
      call show_candidate(c, names)
      call say("evaluate" // reply)
      reply = ""
      call read_line()
      if (f(1) == "stop") stat = 1
      if (stat == 0) call tell(c, 1)
      if (stat /= 0) exit
    end do
    if (stat /= 0) call session%close()
    if (stat /= 0) return
    last = session%status(stat)
    call show(nint(last%number("best/id")), last%numbers("best/x"))
  end subroutine

  subroutine obey(command)
    character(*), intent(in) :: command
    type(deserver_spec) :: spec
    type(deserver_reply) :: got, each
    type(deserver_candidate), allocatable :: batch(:)
    real(real64), allocatable :: values(:)
    character(:), allocatable :: second
    integer :: at, id
    second = f(2)
    read (second, *, iostat=at) id
    select case (command)
    case ("connect")
      call session%close()
      url = second
      options = deserver_options(token=bytes(f(3)), ca_file=f(4))
      second = f(5)
      read (second, *) options%retry_seconds
    case ("join")
      call session%join(url, second, options, stat)
    case ("ask")
      batch = session%ask(id, 0d0, stat)
      do at = 1, size(batch)
        held(batch(at)%id()) = batch(at)
        call show_candidate(batch(at), "")
      end do
    case ("params")
      call show_candidate(held(id), f(3))
      reply = reply // tab // held(id)%case_name() // tab
      if (f(4) /= "") reply = reply // held(id)%text(f(4))
    case ("tell")
      call tell(held(id), 3)
    case ("values")
      batch = held(wholes(second))
      values = doubles(f(3))
      do at = 1, size(batch)
        call batch(at)%set_value(values(at))
      end do
      call deserver_tell_all(batch, stat)
    case ("release")
      call held(id)%release(stat)
    case ("done")
      call show_wholes([merge(1, 0, session%done())])
    case ("run")
      call run(second)
    case ("retract", "retract_worker")
      if (command == "retract") got = session%retract(wholes(second), stat)
      if (command /= "retract") got = session%retract_worker(second, stat)
      call show_wholes(nint(got%numbers("ids")))
    case ("revise")
      call fill(spec, command)
      got = session%revise(spec, stat)
      if (stat == 0) call show_wholes(nint([got%number("problemNumber"), got%number("used")]))
    case ("front")
      got = session%front(stat)
      do at = 1, got%count("")
        each = got%item("", at)
        call show(nint(each%number("id")), [each%number("outputs/" // second)])
      end do
    case ("predictions")
      got = session%status(stat)
      call show(nint(got%number("best/id")), got%numbers("best/predictions"))
    case ("progress")
      got = session%progress(stat)
      id = nint(got%number("evaluations"))
      call show_wholes([id, got%count("spec/variables"), min(1, got%count("best"))])
    case ("history")
      got = session%call("ListEvaluations", '{"session": "' // second // '"}', stat)
      do at = 1, got%count("evaluations")
        each = got%item("evaluations", at)
        call show(nint(each%number("id")), [each%number("value"), each%numbers("constraints")])
      end do
    case default
      call fill(spec, command)
      call session%create(url, second, spec, options, stat)
    end select
    call got%free()
    call spec%free()
  end subroutine

end program
