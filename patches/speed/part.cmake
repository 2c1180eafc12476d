if(HMRC_AVX2)
  target_compile_options(TAppEncoder PRIVATE -mavx2 -mbmi -mbmi2 -mlzcnt)
endif()

# Compiles the sources with these names as one translation unit, which reads their headers once.
function(compile_together unit options)
  list(JOIN ARGN "|" names)
  set(sources ${hm_sources} ${part_sources})
  list(FILTER sources INCLUDE REGEX "/(${names})\\.cpp$")
  set_source_files_properties(${sources} PROPERTIES HEADER_FILE_ONLY ON)
  list(TRANSFORM sources REPLACE "(.+)" "#include \"\\1\"\n")
  list(JOIN sources "" includes)
  set(file "${CMAKE_CURRENT_BINARY_DIR}/${unit}.cpp")
  file(GENERATE OUTPUT "${file}" CONTENT "${includes}")
  target_sources(TAppEncoder PRIVATE "${file}")
  set_source_files_properties("${file}" PROPERTIES COMPILE_OPTIONS "-w;${options}")
endfunction()

# HM's own mode search is a maze of tiny calls between these files; together, they inline.
compile_together(hm_search "-DSPEED_WITHOUT_ASSERTS"
  ContextModel TComChromaFormat TComDataCU TComInterpolationFilter TComMotionInfo TComPattern TComPrediction
  TComRdCost TComTU TComTrQuant TComYuv TEncBinCoderCABAC TEncBinCoderCABACCounter TEncEntropy TEncSbac TEncSearch
  reference_cache search_motion unit_fields)

compile_together(trees "-DSPEED_WITHOUT_ASSERTS"
  block_coder blocks coder_state contexts distortion inter_tree intra_neighbours intra_search intra_tree rdoq residual_rate
  residual_syntax search_trees transform transform_tree)

compile_together(motion "-DSPEED_WITHOUT_ASSERTS"
  box_sums inter_predictor inter_search inter_tools inter_trials mode_search motion_candidates subpel_search)

compile_together(filters "-DSPEED_WITHOUT_ASSERTS" sao_statistics temporal_blend temporal_motion)

compile_together(pictures "-O2;-ftree-vectorize"
  ContextModel3DBuffer TComCABACTables TComLoopFilter TComPic TComPicSym TComPicYuv TComPicYuvMD5
  TComRdCostWeightPrediction TComRom TComSampleAdaptiveOffset TComWeightPrediction TEncPic TEncPreanalyzer
  TEncSampleAdaptiveOffset TEncTemporalFilter TVideoIOYuv WeightPredAnalysis)

# Code that runs once, or once a picture, is not worth the optimiser's time.
compile_together(headers "-O1"
  Debug NALwrite ProfileLevelTierFeatures SEI SEIEncoder SEIwrite SyntaxElementWriter TComBitStream TEncCavlc)
compile_together(application "-O0" TAppEncCfg TAppEncTop encmain program_options_lite)
