* A comment
NAME          SEED
OBJSENSE
    MAX
ROWS
 N  gain
 L  first
 G  round
 E  switch
COLUMNS
    x         gain      2.0            first     1.0
    x         switch    1.0
    y         first     1.0            round     -1e-1
    MARKER    'MARKER'                 'INTORG'
    n         first     1.0
    b         gain      1.0
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS       first     4.0            gain      -3.0
RANGES
    RANGE     first     2.0
BOUNDS
 MI BOUND     x
 UP BOUND     x         10.0
 FR BOUND     y
 LI BOUND     n         0
 UI BOUND     n         3
 BV BOUND     b
QUADOBJ
    x         x         -2.0
    x         y         0.5
QCMATRIX      round
    y         y         1.0
INDICATORS
 IF switch    b         1
ENDATA
