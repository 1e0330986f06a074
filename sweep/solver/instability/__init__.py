"""What are κ, the width and the resolvent norm?"""
