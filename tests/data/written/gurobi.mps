NAME sample
OBJSENSE MAX
ROWS
 N  OBJ
 L  limit[0]
 L  limit[1]
 E  limit[2]
LAZYCONS 2
 G  limit[3]
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    x[0,0]    OBJ       -3.5
    x[0,0]    limit[0]  1
    x[0,0]    limit[1]  0.25
    x[0,1]    OBJ       3.5
    x[0,1]    limit[0]  6
    x[0,1]    limit[1]  0.001
    x[0,2]    OBJ       -0.5
    x[0,2]    limit[0]  4
    x[0,2]    limit[2]  1
    x[0,3]    OBJ       6.5
    x[0,3]    limit[0]  2
    x[0,3]    limit[2]  1
    x[0,4]    OBJ       2.5
    x[0,4]    limit[0]  7
    x[0,4]    limit[2]  1
    x[1,0]    OBJ       -1.5
    x[1,0]    limit[0]  5
    x[1,1]    OBJ       5.5
    x[1,1]    limit[0]  3
    x[1,2]    OBJ       1.5
    x[1,2]    limit[0]  1
    x[1,3]    OBJ       -2.5
    x[1,3]    limit[0]  6
    x[1,4]    OBJ       4.5
    x[1,4]    limit[0]  4
    x[2,0]    OBJ       0.5
    x[2,0]    limit[0]  2
    x[2,1]    OBJ       -3.5
    x[2,1]    limit[0]  7
    x[2,2]    OBJ       3.5
    x[2,2]    limit[0]  5
    x[2,3]    OBJ       -0.5
    x[2,3]    limit[0]  3
    x[2,4]    OBJ       6.5
    x[2,4]    limit[0]  1
    x[3,0]    OBJ       2.5
    x[3,0]    limit[0]  6
    x[3,1]    OBJ       -1.5
    x[3,1]    limit[0]  4
    x[3,2]    OBJ       5.5
    x[3,2]    limit[0]  2
    x[3,3]    OBJ       1.5
    x[3,3]    limit[0]  7
    x[3,4]    OBJ       -2.5
    x[3,4]    limit[0]  5
    x[4,0]    OBJ       4.5
    x[4,0]    limit[0]  3
    x[4,1]    OBJ       0.5
    x[4,1]    limit[0]  1
    x[4,2]    OBJ       -3.5
    x[4,2]    limit[0]  6
    x[4,3]    OBJ       3.5
    x[4,3]    limit[0]  4
    x[4,4]    OBJ       -0.5
    x[4,4]    limit[0]  2
    x[5,0]    OBJ       6.5
    x[5,0]    limit[0]  7
    x[5,1]    OBJ       2.5
    x[5,1]    limit[0]  5
    x[5,2]    OBJ       -1.5
    x[5,2]    limit[0]  3
    x[5,3]    OBJ       5.5
    x[5,3]    limit[0]  1
    x[5,4]    OBJ       1.5
    x[5,4]    limit[0]  6
    stock     OBJ       2
    stock     limit[0]  3
    stock     limit[3]  1
    shift     OBJ       -3
    shift     limit[1]  -1.5
    shift     limit[3]  -1
    spare     OBJ       1
    spare     limit[0]  2
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS1      OBJ       -10
    RHS1      limit[0]  41
    RHS1      limit[1]  4.5
    RHS1      limit[2]  2
    RHS1      limit[3]  6
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 BV BND1      x[0,0]  
 BV BND1      x[0,1]  
 BV BND1      x[0,2]  
 BV BND1      x[0,3]  
 BV BND1      x[0,4]  
 BV BND1      x[1,0]  
 BV BND1      x[1,1]  
 BV BND1      x[1,2]  
 BV BND1      x[1,3]  
 BV BND1      x[1,4]  
 BV BND1      x[2,0]  
 BV BND1      x[2,1]  
 BV BND1      x[2,2]  
 BV BND1      x[2,3]  
 BV BND1      x[2,4]  
 BV BND1      x[3,0]  
 BV BND1      x[3,1]  
 BV BND1      x[3,2]  
 BV BND1      x[3,3]  
 BV BND1      x[3,4]  
 BV BND1      x[4,0]  
 BV BND1      x[4,1]  
 BV BND1      x[4,2]  
 BV BND1      x[4,3]  
 BV BND1      x[4,4]  
 BV BND1      x[5,0]  
 BV BND1      x[5,1]  
 BV BND1      x[5,2]  
 BV BND1      x[5,3]  
 BV BND1      x[5,4]  
 UP BND1      stock     9
 LO BND1      shift     -4
 UP BND1      shift     4
 LI BND1      spare     0
ENDATA
