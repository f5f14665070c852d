"""`python -m scanner`, which job scripts use so as to depend on no PATH."""

from scanner.cli import main

if __name__ == "__main__":
    main()
