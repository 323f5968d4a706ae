from bagehot.cli import main

main()
