compile_together(draft "-DSPEED_WITHOUT_ASSERTS" descent far_search inter_modes intra_shortlist motion_search rough_cost unit_search)
