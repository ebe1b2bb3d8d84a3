from detector._cli import main

main()
