// Brackets code that is to be compiled as HM-16.20 had it: include once before, and once after.
#ifndef HMRC_AS_HM16
#define HMRC_AS_HM16
#pragma push_macro("JVET_K0390_RATE_CTRL")
#pragma push_macro("JVET_M0600_RATE_CTRL")
#pragma push_macro("JVET_Y0105_SW_AND_QDF")
#undef JVET_K0390_RATE_CTRL
#undef JVET_M0600_RATE_CTRL
#undef JVET_Y0105_SW_AND_QDF
#else
#undef HMRC_AS_HM16
#pragma pop_macro("JVET_K0390_RATE_CTRL")
#pragma pop_macro("JVET_M0600_RATE_CTRL")
#pragma pop_macro("JVET_Y0105_SW_AND_QDF")
#endif
