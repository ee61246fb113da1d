Model status
Optimal

# Primal solution values
Feasible
Objective 43.3333333333333
Objective_bound 43.3333333333333
MIP_rel_gap 0
# Columns 9
y(South,Wheat,1) 1
y(South,Oats,1) 0
y(South,Beans,1) 0
y(South,Wheat,2) 0
y(South,Oats,2) 1
y(South,Beans,2) 0
y(South,Wheat,3) 1
y(South,Oats,3) 0
y(South,Beans,3) 0
# Rows 9
plant(South,1) 1
plant(South,2) 1
plant(South,3) 1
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
