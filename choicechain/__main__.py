"""`python -m choicechain`."""

from choicechain.cli import main

if __name__ == "__main__":
    main()
