Model status
Optimal

# Primal solution values
Feasible
Objective 28.6666666666667
Objective_bound 28.6666666666667
MIP_rel_gap 0
# Columns 9
y(North,Wheat,1) 1
y(North,Oats,1) 0
y(North,Beans,1) 0
y(North,Wheat,2) 0
y(North,Oats,2) 1
y(North,Beans,2) 0
y(North,Wheat,3) 1
y(North,Oats,3) 0
y(North,Beans,3) 0
# Rows 9
plant(North,1) 1
plant(North,2) 1
plant(North,3) 1
forbid_again(1) 1
forbid_again(2) 1
forbid_again(3) 0
forbid_again(4) 1
forbid_again(5) 1
forbid_again(6) 0

# Dual solution values
None

# Basis
HiGHS_basis_file v2
None
