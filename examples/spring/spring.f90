! A helical compression spring under a load of 400 N.
! It reads one fixed-width card from standard input, and writes spring.out.
program spring
  implicit none
  double precision, parameter :: pi = acos(-1d0), load = 400
  double precision :: wire, coil, modulus, density, allowed, ratio, stress
  integer :: turns, report
  character(len=10) :: material

  read (*, '(2F10.0, I5, 1X, A10)') wire, coil, turns, material

  ! Shear modulus and allowed stress in MPa, density in g/mm^3.
  select case (material)
  case ('steel')
    modulus = 79300; allowed = 700; density = 7.85d-3
  case ('bronze')
    modulus = 41400; allowed = 380; density = 8.86d-3
  case ('titanium')
    modulus = 42000; allowed = 600; density = 4.5d-3
  case default
    error stop 'unknown material'
  end select

  ratio = coil / wire
  if (ratio < 3) error stop 'the wire cannot be wound that tightly'
  stress = (4 * ratio + 2) / (4 * ratio - 3) * 8 * load * coil / (pi * wire**3)

  open (newunit=report, file='spring.out')
  write (report, '(A, D18.10)') 'MASS        ', density * pi**2 / 4 * wire**2 * coil * (turns + 2)
  write (report, '(A, D18.10)') 'UTILISATION ', stress / allowed
  write (report, '(A, D18.10)') 'STIFFNESS   ', modulus * wire**4 / (8 * coil**3 * turns)
end program spring
