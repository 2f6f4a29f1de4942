# location_branch on large Euclidean instances and, with data=FOLDER, on the public sets, against HiGHS and on two threads.
tables: [benchmark_location, benchmark_location_koerkel, benchmark_location_threads, benchmark_location_large]
blocks:
  - generator: location_euclidean
    solvers: [location_branch]
    overrides:
      - generator.m=2000
      - generator.n=2000
      - generator.opening_scale=0.001,0.01,0.1
      - seed=range(0,3)
      - limits.time_s=120
  - generator: location_file
    needs: data
    solvers: [location_branch]
    cases:  # every instance but Koerkel-Ghosh's, and no solution file
      - {generator.path: "${data}/uflp/*/*.txt"}
      - {generator.path: "${data}/uflp/[!k]*/*[0-9z]"}
      - {generator.path: "${data}/uflp/kochetov-*/*.gz"}
    overrides: [limits.time_s=120]
  - generator: location_file
    needs: data
    solvers: [location_branch]
    overrides: ["generator.path='${data}/uflp/koerkel-ghosh/*.gz'", limits.time_s=10]
  - generator: location_file
    needs: data
    solvers: [location_highs]
    cases:  # every eighth instance in the order of their paths, from the first
      - {generator.path: "${data}/uflp/bilde-krarup/B1.1"}
      - {generator.path: "${data}/uflp/bilde-krarup/C1.2"}
      - {generator.path: "${data}/uflp/bilde-krarup/D2.2"}
      - {generator.path: "${data}/uflp/bilde-krarup/D6.2"}
      - {generator.path: "${data}/uflp/bilde-krarup/E1.2"}
      - {generator.path: "${data}/uflp/bilde-krarup/E4.2"}
      - {generator.path: "${data}/uflp/bilde-krarup/E8.2"}
      - {generator.path: "${data}/uflp/galvao-raggi/200.2.gz"}
      - {generator.path: "${data}/uflp/kochetov-chess/634ChessS.txt"}
      - {generator.path: "${data}/uflp/kochetov-fpp11/2FPP_11S.txt"}
      - {generator.path: "${data}/uflp/kochetov-gap-a/632GapAS.txt"}
      - {generator.path: "${data}/uflp/kochetov-uniform/423UnifS.txt"}
      - {generator.path: "${data}/uflp/koerkel-ghosh/gs250a-2.gz"}
      - {generator.path: "${data}/uflp/m-kratica/Kcapmp1.txt.gz"}
      - {generator.path: "${data}/uflp/m-ufllib/MO3"}
      - {generator.path: "${data}/uflp/orlib/cap102.txt"}
      - {generator.path: "${data}/uflp/orlib/capb.txt.gz"}
    overrides: [limits.time_s=30]
  - generator: location_file
    needs: data
    solvers: [location_branch]
    overrides:  # its best plan is found at once, so the time is that of the proof and not of luck
      - "generator.path='${data}/uflp/koerkel-ghosh/gs250b-1.gz'"
      - limits.threads=1,2
      - limits.time_s=100
