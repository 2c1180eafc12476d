"""`python -m hmrc`."""

from hmrc.cli import main

if __name__ == "__main__":
    main()
