* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1    
 L  c1      
 L  c2      
 E  c3      
LAZYCONS
 G  l1      
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    x_0       obj1                          3.5
    x_0       c1                              1
    x_0       c2                           0.25
    x_1       obj1                         -3.5
    x_1       c1                              6
    x_1       c2                          0.001
    x_2       obj1                          0.5
    x_2       c1                              4
    x_2       c3                              1
    x_3       obj1                         -6.5
    x_3       c1                              2
    x_3       c3                              1
    x_4       obj1                         -2.5
    x_4       c1                              7
    x_4       c3                              1
    x_5       obj1                          1.5
    x_5       c1                              5
    x_6       obj1                         -5.5
    x_6       c1                              3
    x_7       obj1                         -1.5
    x_7       c1                              1
    x_8       obj1                          2.5
    x_8       c1                              6
    x_9       obj1                         -4.5
    x_9       c1                              4
    x_10      obj1                         -0.5
    x_10      c1                              2
    x_11      obj1                          3.5
    x_11      c1                              7
    x_12      obj1                         -3.5
    x_12      c1                              5
    x_13      obj1                          0.5
    x_13      c1                              3
    x_14      obj1                         -6.5
    x_14      c1                              1
    x_15      obj1                         -2.5
    x_15      c1                              6
    x_16      obj1                          1.5
    x_16      c1                              4
    x_17      obj1                         -5.5
    x_17      c1                              2
    x_18      obj1                         -1.5
    x_18      c1                              7
    x_19      obj1                          2.5
    x_19      c1                              5
    x_20      obj1                         -4.5
    x_20      c1                              3
    x_21      obj1                         -0.5
    x_21      c1                              1
    x_22      obj1                          3.5
    x_22      c1                              6
    x_23      obj1                         -3.5
    x_23      c1                              4
    x_24      obj1                          0.5
    x_24      c1                              2
    x_25      obj1                         -6.5
    x_25      c1                              7
    x_26      obj1                         -2.5
    x_26      c1                              5
    x_27      obj1                          1.5
    x_27      c1                              3
    x_28      obj1                         -5.5
    x_28      c1                              1
    x_29      obj1                         -1.5
    x_29      c1                              6
    stock     obj1                           -2
    stock     c1                              3
    stock     l1                              1
    shift     obj1                            3
    shift     c2                           -1.5
    shift     l1                             -1
    spare     obj1                           -1
    spare     c1                              2
    MARK0001  'MARKER'                 'INTEND'
RHS
    rhs       obj1                          -10
    rhs       c1                             41
    rhs       c2                            4.5
    rhs       c3                              2
    rhs       l1                              6
BOUNDS
 BV bnd       x_0     
 BV bnd       x_1     
 BV bnd       x_2     
 BV bnd       x_3     
 BV bnd       x_4     
 BV bnd       x_5     
 BV bnd       x_6     
 BV bnd       x_7     
 BV bnd       x_8     
 BV bnd       x_9     
 BV bnd       x_10    
 BV bnd       x_11    
 BV bnd       x_12    
 BV bnd       x_13    
 BV bnd       x_14    
 BV bnd       x_15    
 BV bnd       x_16    
 BV bnd       x_17    
 BV bnd       x_18    
 BV bnd       x_19    
 BV bnd       x_20    
 BV bnd       x_21    
 BV bnd       x_22    
 BV bnd       x_23    
 BV bnd       x_24    
 BV bnd       x_25    
 BV bnd       x_26    
 BV bnd       x_27    
 BV bnd       x_28    
 BV bnd       x_29    
 UP bnd       stock                           9
 LO bnd       shift                          -4
 UP bnd       shift                           4
 LI bnd       spare     0
QMATRIX
    x_0       x_5                            -3
    x_1       shift                          -1
    x_5       x_0                            -3
    stock     stock                           2
    shift     x_1                            -1
ENDATA
