# Builds HM's encoder. HM's own CMake files stop on warnings with GCC 12 and assume x86.
#   HM_SOURCE   an HM tree to which the parts' *.patch files have been applied
#   HMRC_PARTS  the folders beside this file to compile in; none gives unpatched HM
#   HMRC_AVX2   ON where the CPU has AVX2, BMI2 and LZCNT
cmake_minimum_required(VERSION 3.18)
# Before project(), which would otherwise cache an empty build type: no optimisation.
set(CMAKE_BUILD_TYPE Release CACHE STRING "")
project(hmrc_encoder CXX)

set(CMAKE_CXX_STANDARD 14)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

set(lib "${HM_SOURCE}/source/Lib")
file(GLOB hm_sources
  "${lib}/TLibCommon/*.cpp" "${lib}/TLibEncoder/*.cpp" "${lib}/Utilities/*.cpp"
  "${lib}/libmd5/*.cpp" "${HM_SOURCE}/source/App/TAppEncoder/*.cpp")
add_executable(TAppEncoder ${hm_sources})
target_include_directories(TAppEncoder PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")
target_include_directories(TAppEncoder SYSTEM PRIVATE "${lib}" "${lib}/TLibCommon" "${lib}/libmd5")
set_source_files_properties(${hm_sources} PROPERTIES COMPILE_OPTIONS -w)

# Floating point decides coding modes, so a fused multiply-add would change the stream.
target_compile_options(TAppEncoder PRIVATE -ffp-contract=off)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_options(TAppEncoder PRIVATE -msse4.1)
endif()

# Link-time optimisation is worth a few per cent. Unpatched HM goes without, as in its own build, and
# so does a build with sanitizers, which is slow enough to compile.
include(CheckIPOSupported)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  set(CMAKE_CXX_FLAGS_RELEASE "-O1")
elseif(HMRC_PARTS)
  check_ipo_supported(RESULT has_lto LANGUAGES CXX)
  set_target_properties(TAppEncoder PROPERTIES INTERPROCEDURAL_OPTIMIZATION ${has_lto})
  target_link_options(TAppEncoder PRIVATE -ffp-contract=off)
endif()

foreach(part IN LISTS HMRC_PARTS)
  file(GLOB part_sources "${part}/*.cpp")
  target_sources(TAppEncoder PRIVATE ${part_sources})
  include("${CMAKE_CURRENT_SOURCE_DIR}/${part}/part.cmake" OPTIONAL)
endforeach()
