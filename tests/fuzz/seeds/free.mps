NAME seed
OBJSENSE MIN
ROWS
 N cost
 G a_long_row_name
COLUMNS
 x cost 1 a_long_row_name 1
 p a_long_row_name -1
RHS
 RHS a_long_row_name 0
BOUNDS
 LO BOUND x -1
 PL BOUND x
 FX BOUND p 0.5
QMATRIX
 x x 2
ENDATA
