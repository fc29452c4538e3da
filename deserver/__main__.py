from deserver.cli import main

main(prog_name="deserver")
