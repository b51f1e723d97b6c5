"""The experiments of Fung and Ruthotto (2017)."""
