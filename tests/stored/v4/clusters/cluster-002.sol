Model status
Optimal

# Primal solution values
Feasible
Objective 102.8
Objective_bound 102.8
MIP_rel_gap 0
# Columns 31
y(F4,Oats,1) 0
y(F4,Rye,1) 0
y(F4,Peas,1) 1
y(F4,Oats,2) 0
y(F4,Rye,2) 0
y(F4,Peas,2) 1
y(F3,Oats,1) 1
y(F3,Rye,1) 0
y(F3,Peas,1) 0
y(F3,Oats,2) 0
y(F3,Rye,2) 0
y(F3,Peas,2) 1
y(F5,Oats,1) 0
y(F5,Rye,1) 0
y(F5,Peas,1) 1
y(F5,Oats,2) 0
y(F5,Rye,2) 0
y(F5,Peas,2) 1
w(F4,Oats,1,F3,Oats,1) 0
w(F4,Oats,1,F5,Oats,1) 0
w(F4,Rye,1,F3,Rye,1) 0
w(F4,Rye,1,F5,Rye,1) 0
w(F4,Peas,1,F3,Peas,1) 0
w(F4,Peas,1,F5,Peas,1) 1
w(F4,Oats,2,F3,Oats,2) 0
w(F4,Oats,2,F5,Oats,2) 0
w(F4,Rye,2,F3,Rye,2) 0
w(F4,Rye,2,F5,Rye,2) 0
w(F4,Peas,2,F3,Peas,2) 1
w(F4,Peas,2,F5,Peas,2) 1
over_market(1) 0
# Rows 19
plant(F4,1) 1
plant(F4,2) 1
plant(F3,1) 1
plant(F3,2) 1
plant(F5,1) 1
plant(F5,2) 1
both(7) 1
both(8) 0
both(9) 0
both(10) 0
both(11) 1
both(12) 1
both(13) 0
both(14) 0
both(15) 0
both(16) 0
both(17) 1
both(18) 1
require_market(1) 11

# Dual solution values
None

# Basis
HiGHS_basis_file v2
None
