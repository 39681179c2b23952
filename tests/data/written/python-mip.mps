NAME          sample    FREE
ROWS
 N  OBJROW
 L  constr(0)
 L  constr(1)
 E  constr(2)
 G  constr(3)
COLUMNS
    x(0) OBJROW 3.5          constr(0) 1.          
    x(0) constr(1) 0.25        
    x(1) OBJROW  -3.5        constr(0) 6.          
    x(1) constr(1) 0.001       
    x(2) OBJROW 0.5          constr(0) 4.          
    x(2) constr(2) 1.          
    x(3) OBJROW  -6.5        constr(0) 2.          
    x(3) constr(2) 1.          
    x(4) OBJROW  -2.5        constr(0) 7.          
    x(4) constr(2) 1.          
    x(5) OBJROW 1.5          constr(0) 5.          
    x(6) OBJROW  -5.5        constr(0) 3.          
    x(7) OBJROW  -1.5        constr(0) 1.          
    x(8) OBJROW 2.5          constr(0) 6.          
    x(9) OBJROW  -4.5        constr(0) 4.          
    x(10) OBJROW  -0.5        constr(0) 2.          
    x(11) OBJROW 3.5          constr(0) 7.          
    x(12) OBJROW  -3.5        constr(0) 5.          
    x(13) OBJROW 0.5          constr(0) 3.          
    x(14) OBJROW  -6.5        constr(0) 1.          
    x(15) OBJROW  -2.5        constr(0) 6.          
    x(16) OBJROW 1.5          constr(0) 4.          
    x(17) OBJROW  -5.5        constr(0) 2.          
    x(18) OBJROW  -1.5        constr(0) 7.          
    x(19) OBJROW 2.5          constr(0) 5.          
    x(20) OBJROW  -4.5        constr(0) 3.          
    x(21) OBJROW  -0.5        constr(0) 1.          
    x(22) OBJROW 3.5          constr(0) 6.          
    x(23) OBJROW  -3.5        constr(0) 4.          
    x(24) OBJROW 0.5          constr(0) 2.          
    x(25) OBJROW  -6.5        constr(0) 7.          
    x(26) OBJROW  -2.5        constr(0) 5.          
    x(27) OBJROW 1.5          constr(0) 3.          
    x(28) OBJROW  -5.5        constr(0) 1.          
    x(29) OBJROW  -1.5        constr(0) 6.          
    stock OBJROW  -2.         constr(0) 3.          
    stock constr(3) 1.          
    shift OBJROW 3.           constr(1)  -1.5       
    shift constr(3)  -1.        
    spare OBJROW  -1.         constr(0) 2.          
RHS
    RHS constr(0) 41.          constr(1) 4.5         
    RHS constr(2) 2.           constr(3) 6.          
BOUNDS
 BV BOUND x(0) 1.          
 BV BOUND x(1) 1.          
 BV BOUND x(2) 1.          
 BV BOUND x(3) 1.          
 BV BOUND x(4) 1.          
 BV BOUND x(5) 1.          
 BV BOUND x(6) 1.          
 BV BOUND x(7) 1.          
 BV BOUND x(8) 1.          
 BV BOUND x(9) 1.          
 BV BOUND x(10) 1.          
 BV BOUND x(11) 1.          
 BV BOUND x(12) 1.          
 BV BOUND x(13) 1.          
 BV BOUND x(14) 1.          
 BV BOUND x(15) 1.          
 BV BOUND x(16) 1.          
 BV BOUND x(17) 1.          
 BV BOUND x(18) 1.          
 BV BOUND x(19) 1.          
 BV BOUND x(20) 1.          
 BV BOUND x(21) 1.          
 BV BOUND x(22) 1.          
 BV BOUND x(23) 1.          
 BV BOUND x(24) 1.          
 BV BOUND x(25) 1.          
 BV BOUND x(26) 1.          
 BV BOUND x(27) 1.          
 BV BOUND x(28) 1.          
 BV BOUND x(29) 1.          
 UI BOUND stock 9.          
 LO BOUND shift  -4.        
 UI BOUND shift 4.          
 UI BOUND spare        1e+30
ENDATA
